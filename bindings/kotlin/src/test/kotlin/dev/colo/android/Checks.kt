package dev.colo.android

import dev.colo.ColoException
import dev.colo.Columns
import dev.colo.Consent
import dev.colo.InternalException
import dev.colo.Invitation
import dev.colo.Phone
import dev.colo.Records
import dev.colo.WakeUp
import java.io.File
import java.net.InetAddress
import java.net.ServerSocket
import java.nio.file.Files
import java.time.Duration
import javax.crypto.KeyGenerator
import javax.crypto.SecretKey
import kotlin.concurrent.thread

/** Checks those parts of the Android code that need no Android. Its argument is a roster. */
fun main(arguments: Array<String>) {
    val roster = File(arguments.single()).readText()
    for (check in listOf(::keyIsWrappedAndNeverReplaced, { everyRunLeavesOneSuccessor(it, roster) })) {
        val folder = Files.createTempDirectory("colo").toFile()
        check(folder)
        folder.deleteRecursively()
    }
    println("PASS the wrapped key and the job")
}

private fun newKey(): SecretKey = KeyGenerator.getInstance("AES").generateKey()

private fun keyIsWrappedAndNeverReplaced(folder: File) {
    var keystore: SecretKey? = null
    val storage = Storage(folder) { mayMake -> keystore ?: newKey().takeIf { mayMake }?.also { keystore = it } }
    val key = storage.key()
    val stored = folder.resolve("colo.key").readBytes()
    check(key.size == 32 && storage.key().contentEquals(key))
    check(stored.asList().windowed(8).none { it == key.take(8) }) { "the key is stored in the clear" }
    for (other in listOf(null, newKey())) {
        val outcome = runCatching { Storage(folder) { other }.key() }
        check(outcome.exceptionOrNull() is ColoException.WrongKey) { outcome }
        check(folder.resolve("colo.key").readBytes().contentEquals(stored))
    }
    storage.delete()
    check(!storage.key().contentEquals(key)) { "two states have one key" }
}

private class Host(
    override val roster: String,
    override val gateways: List<String>,
) : ColoHost {
    override val columns: Columns = Columns(listOf(), listOf())
    val told: MutableList<Any> = mutableListOf()

    override fun consent(invitation: Invitation): Consent = error("no gateway answers")

    override fun records(invitation: Invitation): Records = error("no gateway answers")

    override fun onWakeUp(wakeUp: WakeUp) {
        told += wakeUp
        error("the app fails too")
    }

    override fun onFailure(failure: Throwable) {
        told += failure
    }
}

private fun everyRunLeavesOneSuccessor(
    folder: File,
    roster: String,
) {
    val gateway = ServerSocket(0, 1, InetAddress.getByName("127.0.0.1"))
    val host = Host(roster, listOf("127.0.0.1:${gateway.localPort}"))
    val phone = { Phone(folder.path, ByteArray(32), roster, host.gateways, host.columns) }
    val delays = mutableListOf<Duration>()

    val stopped = WakeJob(host, phone, delays::add)
    val hanging = thread(block = stopped::run)
    gateway.accept().use {
        check(stopped.stop()) { "the system is not asked to try again" }
        hanging.join()
    }
    check(delays.isEmpty() && (host.told.single() as WakeUp).problem == null) { "${host.told} $delays" }

    thread { gateway.accept().close() }
    for (open in listOf(phone, { throw InternalException("a panic") })) {
        val job = WakeJob(host, open, delays::add).apply { run() }
        check(!job.stop()) { "a second successor" }
    }
    check(host.told.last() is InternalException)
    check(delays.size == 2 && delays[0].toMinutes() in 175..300 && delays[1].toMinutes() == 15L) { delays }
}
