package dev.colo.android

import android.app.job.JobParameters
import android.app.job.JobService
import kotlin.concurrent.thread

/** The job that the library's manifest declares. An app never calls it. */
class ColoJobService : JobService() {
    private var running: WakeJob? = null

    override fun onStartJob(parameters: JobParameters): Boolean {
        // Scheduling the next one also ends this one.
        val job = WakeJob(Colo.host(this), { Colo.phone(this) }) { if (!Colo.schedule(this, it)) jobFinished(parameters, true) }
        running = job
        thread(name = "colo", block = job::run)
        return true
    }

    override fun onStopJob(parameters: JobParameters): Boolean = running?.stop() ?: false
}
