package org.example.diary

import dev.colo.Consent

/** Stands in for the app's database. */
object Diary {
    class Met(
        val secret: ByteArray,
        val minutes: Double,
    )

    val contacts: MutableList<Met> = mutableListOf()
    val questions: MutableMap<String, String> = mutableMapOf()
    val answers: MutableMap<String, Consent> = mutableMapOf()
}
