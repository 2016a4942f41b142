package dev.colo.android

import android.app.job.JobInfo
import android.app.job.JobScheduler
import android.content.ComponentName
import android.content.Context
import dev.colo.Phone
import java.time.Duration

/** Colo in an app whose `Application` is a [ColoHost]. */
object Colo {
    /** The id of its one job. The app's own jobs must have others. */
    const val JOB_ID: Int = 0x436f6c6f

    private const val RETRY_MILLISECONDS: Long = 30_000

    /** Keeps the phone waking by itself, also after a restart. Call it whenever the app starts. */
    @JvmStatic
    fun start(context: Context) {
        // The app may be starting for that very job, which scheduling it again would stop.
        if (scheduler(context).getPendingJob(JOB_ID) == null) wakeSoon(context)
    }

    /** Asks for a wake-up now, as after the user has given consent. */
    @JvmStatic
    fun wakeSoon(context: Context) {
        schedule(context, Duration.ZERO)
    }

    /** Ends the wake-ups until the next [start]. */
    @JvmStatic
    fun stop(context: Context) {
        scheduler(context).cancel(JOB_ID)
    }

    /** The phone, to enrol it. This blocks, so keep it off the main thread. */
    @JvmStatic
    fun phone(context: Context): Phone {
        val host = host(context)
        val key = storage(context).key()
        try {
            return Phone(storage(context).folder.path, key, host.roster, host.gateways.shuffled(), host.columns)
        } finally {
            key.fill(0)
        }
    }

    /** Stops, and deletes the state and its key. The phone must then enrol anew. */
    @JvmStatic
    fun reset(context: Context) {
        stop(context)
        storage(context).delete()
        deleteKeystoreKey()
    }

    internal fun host(context: Context): ColoHost =
        context.applicationContext as? ColoHost ?: error("the app's Application must implement ColoHost")

    /** Takes the place of the job, even of one that runs. Says whether the system agreed. */
    internal fun schedule(
        context: Context,
        delay: Duration,
    ): Boolean {
        val job =
            JobInfo
                .Builder(JOB_ID, ComponentName(context, ColoJobService::class.java))
                .setMinimumLatency(delay.toMillis())
                .setRequiredNetworkType(JobInfo.NETWORK_TYPE_ANY)
                .setBackoffCriteria(RETRY_MILLISECONDS, JobInfo.BACKOFF_POLICY_LINEAR)
                .setPersisted(true)
        return scheduler(context).schedule(job.build()) == JobScheduler.RESULT_SUCCESS
    }

    private fun scheduler(context: Context): JobScheduler = context.getSystemService(JobScheduler::class.java)

    private fun storage(context: Context): Storage = Storage(context.noBackupFilesDir, ::keystoreKey)
}
