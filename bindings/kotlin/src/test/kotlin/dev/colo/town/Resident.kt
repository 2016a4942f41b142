package dev.colo.town

import dev.colo.ColoApp
import dev.colo.Columns
import dev.colo.Consent
import dev.colo.Contact
import dev.colo.Direction
import dev.colo.Invitation
import dev.colo.Phone
import dev.colo.Records
import dev.colo.Value
import java.io.File
import java.security.SecureRandom
import java.time.LocalDate
import java.util.Base64

/** What every app in the town ships with. */
class Federation(
    val roster: File,
    val gateways: List<String>,
)

/** One person's app. All that it knows is in [folder], as nothing else outlives a wake-up. */
class Resident(
    val folder: File,
    private val federation: Federation,
) : ColoApp {
    private val keyFile: File = folder.resolve("key")
    private val diary: File = folder.resolve("diary")
    private val addressBook: File = folder.resolve("contacts")

    fun install(values: Map<String, String>) {
        folder.mkdirs()
        keyFile.writeBytes(ByteArray(32).also(SecureRandom()::nextBytes))
        diary.writeText(encode(values))
        addressBook.writeText("")
    }

    fun remember(
        secret: ByteArray,
        values: Map<String, String>,
    ): Unit = addressBook.appendText("${Base64.getEncoder().encodeToString(secret)} ${encode(values)}\n")

    fun phone(): Phone {
        val columns = Columns(own = listOf("age", "infected_on"), contact = listOf("minutes"), daysMet = true)
        return Phone(folder.resolve("colo").path, keyFile.readBytes(), federation.roster.readText(), federation.gateways, columns)
    }

    override fun consent(invitation: Invitation): Consent = Consent.GIVEN

    override fun records(invitation: Invitation): Records {
        val daysMet = listOf(LocalDate.parse(invitation.date).minusDays(1).toString())
        val contacts =
            addressBook.readLines().map { line ->
                val (secret, values) = line.split(" ", limit = 2)
                Contact(Base64.getDecoder().decode(secret), decode(values, invitation.contactColumns), Direction.UNKNOWN, daysMet)
            }
        return Records(decode(diary.readText(), invitation.ownColumns), contacts)
    }
}

private fun encode(values: Map<String, String>): String = values.entries.joinToString(",") { (column, text) -> "$column=$text" }

/** Only the columns that the query reads. */
private fun decode(
    line: String,
    columns: List<String>,
): Map<String, Value> =
    line
        .split(",")
        .map { it.substringBefore("=") to it.substringAfter("=") }
        .filter { (column, text) -> column in columns && text.isNotEmpty() }
        .associate { (column, text) -> column to (text.toDoubleOrNull()?.let(Value::Number) ?: Value.Text(text)) }
