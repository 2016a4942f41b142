package org.example.diary

import android.app.Application
import dev.colo.Columns
import dev.colo.Consent
import dev.colo.Contact
import dev.colo.Direction
import dev.colo.Invitation
import dev.colo.Records
import dev.colo.Value
import dev.colo.android.Colo
import dev.colo.android.ColoHost

class DiaryApp :
    Application(),
    ColoHost {
    override val roster: String get() = assets.open("roster.yaml").use { it.reader().readText() }
    override val gateways: List<String> = listOf("north.example.org:7443", "south.example.org:7443")
    override val columns: Columns = Columns(own = listOf("age", "infected_on"), contact = listOf("minutes"))

    override fun onCreate() {
        super.onCreate()
        Colo.start(this)
    }

    override fun consent(invitation: Invitation): Consent =
        Diary.answers[invitation.id] ?: Consent.UNDECIDED.also { Diary.questions[invitation.id] = invitation.account }

    override fun records(invitation: Invitation): Records =
        Records(
            own = mapOf("age" to Value.Number(42.0), "infected_on" to Value.Text("2027-01-09")),
            contacts = Diary.contacts.map { Contact(it.secret, mapOf("minutes" to Value.Number(it.minutes)), Direction.UNKNOWN) },
        )

    fun enrol(askTheAuthority: (String) -> String): Unit =
        Colo.phone(this).use { if (it.enrolledUntil() == null) it.enrol(askTheAuthority(it.deviceKey())) }
}
