package dev.colo.android

import dev.colo.Cancellation
import dev.colo.Phone
import java.time.Duration
import java.time.Instant

/** One run of the job. Whatever happens, it leaves exactly one successor: its own, or the system's retry. */
internal class WakeJob(
    private val host: ColoHost,
    private val openPhone: () -> Phone,
    private val scheduleNext: (Duration) -> Unit,
) {
    private var cancellation: Cancellation? = null
    private var hasEnded: Boolean = false

    fun run() {
        val woken = runCatching { openPhone().use { it.wake(host, LIMIT, begin()) } }
        // Nothing that the app throws may end the wake-ups.
        runCatching { woken.fold(host::onWakeUp, host::onFailure) }
        val delay = woken.fold({ Duration.between(Instant.now(), it.next) }, { AFTER_A_FAILURE })
        if (end()) scheduleNext(delay.coerceAtLeast(Duration.ZERO))
    }

    /** Says whether the system should try again. */
    @Synchronized
    fun stop(): Boolean {
        cancellation?.cancel()
        return end()
    }

    @Synchronized
    private fun begin(): Cancellation =
        Cancellation().also {
            cancellation = it
            if (hasEnded) it.cancel()
        }

    /** True for the first caller alone. */
    @Synchronized
    private fun end(): Boolean = !hasEnded.also { hasEnded = true }

    private companion object {
        /** Android grants a job minutes, but counts them against the app's quota. */
        val LIMIT: Duration = Duration.ofMinutes(1)
        val AFTER_A_FAILURE: Duration = Duration.ofMinutes(15)
    }
}
