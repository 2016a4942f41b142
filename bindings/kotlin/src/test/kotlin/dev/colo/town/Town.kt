package dev.colo.town

import dev.colo.ColoApp
import dev.colo.Consent
import dev.colo.Invitation
import dev.colo.Meeting
import dev.colo.Progress
import dev.colo.Records
import java.io.File
import java.time.Duration
import java.time.Instant
import java.util.concurrent.Callable
import java.util.concurrent.Executors

/**
 * Plays the people of a generated town through one query, with a new process for each wake-up.
 *
 *     ROSTER GATEWAY,GATEWAY play TOWN PHONES COLO AUTHORITY_KEY
 *     ROSTER GATEWAY,GATEWAY wake PHONE
 */
fun main(arguments: Array<String>) {
    val federation = Federation(File(arguments[0]), arguments[1].split(","))
    if (arguments[2] == "wake") {
        val resident = Resident(File(arguments[3]), federation)
        val woken = resident.phone().use { it.wake(resident) }
        check(woken.problem == null && !woken.clockIsOff) { woken }
        return println("${woken.progress} ${woken.next}")
    }
    val (town, phones, colo, authorityKey) = arguments.drop(3)
    val residents = settle(File(town), File(phones), federation)
    for (resident in residents) {
        resident.phone().use {
            it.enrol(output(listOf(colo, "enrol", it.deviceKey(), "--key", authorityKey)))
            check(checkNotNull(it.enrolledUntil()) > Instant.now())
        }
    }
    println("enrolled")

    val invitation = awaitInvitation(residents.first())
    println(invitation.account)
    val threads = Executors.newCachedThreadPool()
    val lives = residents.map { Callable { live(it, invitation.opens, arguments.take(2)) } }
    try {
        threads.invokeAll(lives).forEach { println("uploaded after ${it.get()} wake-ups") }
    } finally {
        threads.shutdown()
    }
}

/** Installs an app for each person, and has each pair of contacts meet. */
private fun settle(
    town: File,
    phones: File,
    federation: Federation,
): List<Resident> {
    val residents =
        rows(town.resolve("nodes.csv")).associate { row ->
            row.getValue("id") to Resident(phones.resolve(row.getValue("id")), federation).apply { install(row) }
        }
    for (row in rows(town.resolve("edges.csv"))) {
        val (one, other) = List(2) { Meeting() }
        residents.getValue(row.getValue("from")).remember(one.finish(other.hello()), row)
        residents.getValue(row.getValue("to")).remember(other.finish(one.hello()), row)
    }
    return residents.values.toList()
}

/** Looks for a query with an app that throws, which must be reported and must decide nothing. */
private fun awaitInvitation(scout: Resident): Invitation {
    var seen: Invitation? = null
    val faulty =
        object : ColoApp {
            override fun consent(invitation: Invitation): Consent {
                seen = invitation
                error("the screen is off")
            }

            override fun records(invitation: Invitation): Records = error("there was no consent")
        }
    while (true) {
        val woken = scout.phone().use { it.wake(faulty) }
        seen?.let {
            check(woken.progress == Progress.IDLE && woken.problem == "the app has thrown an exception") { woken }
            return it
        }
        Thread.sleep(200)
    }
}

/** Wakes a phone whenever it asks to be, until it has uploaded. Returns how often that was. */
private fun live(
    resident: Resident,
    first: Instant,
    shipped: List<String>,
): Int {
    val properties = listOf("java.class.path", "jna.library.path").map { "-D$it=${System.getProperty(it)}" }
    val java = listOf("${System.getProperty("java.home")}/bin/java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
    val command = java + properties + "dev.colo.town.TownKt" + shipped + "wake" + resident.folder.path
    var next = first
    for (wakeUps in 1..10) {
        Thread.sleep(Duration.between(Instant.now(), next).toMillis().coerceAtLeast(0) + 1)
        val (progress, time) = output(command).trim().split(" ")
        when (Progress.valueOf(progress)) {
            Progress.UPLOADED -> return wakeUps
            Progress.UNDERWAY -> next = Instant.parse(time)
            else -> error("${resident.folder} is $progress")
        }
    }
    error("${resident.folder} never finished")
}

/** A generated file has no quotes. */
private fun rows(file: File): List<Map<String, String>> {
    val lines = file.readLines().map { it.split(",") }
    return lines.drop(1).map { lines.first().zip(it).toMap() }
}

private fun output(command: List<String>): String {
    val process = ProcessBuilder(command).redirectError(ProcessBuilder.Redirect.INHERIT).start()
    return process.inputStream.bufferedReader().readText().also {
        check(process.waitFor() == 0) { "$command failed" }
    }
}
