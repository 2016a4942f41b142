package dev.colo.android

import dev.colo.ColoApp
import dev.colo.Columns
import dev.colo.WakeUp

/** The app's `Application` implements this, so that Colo's job finds it in any process that the system starts. */
interface ColoHost : ColoApp {
    /** The text of the federation's roster. */
    val roster: String

    /** Each as `host:port`, in any order. */
    val gateways: List<String>

    /** What the app records. */
    val columns: Columns

    /** After each wake-up, on the job's thread. Look at `clockIsOff`. */
    fun onWakeUp(wakeUp: WakeUp) {}

    /** After a wake-up that failed, on the job's thread. The job tries again later. */
    fun onFailure(failure: Throwable) {}
}
