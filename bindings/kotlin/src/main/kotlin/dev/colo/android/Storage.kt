package dev.colo.android

import android.security.keystore.KeyGenParameterSpec
import android.security.keystore.KeyProperties
import dev.colo.ColoException
import java.io.File
import java.io.IOException
import java.nio.file.Files
import java.nio.file.StandardCopyOption
import java.security.GeneralSecurityException
import java.security.KeyStore
import java.security.ProviderException
import java.security.SecureRandom
import javax.crypto.AEADBadTagException
import javax.crypto.Cipher
import javax.crypto.KeyGenerator
import javax.crypto.SecretKey
import javax.crypto.spec.GCMParameterSpec

private const val KEYSTORE: String = "AndroidKeyStore"
private const val ALIAS: String = "dev.colo.state"
private const val CIPHER: String = "AES/GCM/NoPadding"
private const val KEY_BYTES: Int = 32
private const val NONCE_BYTES: Int = 12
private const val TAG_BITS: Int = 128

/**
 * The state's folder and its key. Keystore gives no key out, so that key is stored wrapped under one of Keystore's.
 * [wrappingKey] is told whether it may make one.
 */
internal class Storage(
    parent: File,
    private val wrappingKey: (Boolean) -> SecretKey?,
) {
    val folder: File = parent.resolve("colo")
    private val keyFile: File = parent.resolve("colo.key")

    /** Makes the key the first time. One that cannot be read is never replaced, as the state would be lost. */
    fun key(): ByteArray =
        synchronized(Storage::class.java) {
            try {
                if (!keyFile.exists()) make()
                unwrap(keyFile.readBytes())
            } catch (error: AEADBadTagException) {
                throw ColoException.WrongKey("$keyFile is damaged, or was wrapped under another key")
            } catch (error: GeneralSecurityException) {
                throw ColoException.Storage("Keystore failed: $error")
            } catch (error: ProviderException) {
                throw ColoException.Storage("Keystore failed: $error")
            } catch (error: IOException) {
                throw ColoException.Storage("the state's key cannot be stored or read: $error")
            }
        }

    fun delete() {
        synchronized(Storage::class.java) {
            if (!folder.deleteRecursively() || (keyFile.exists() && !keyFile.delete())) {
                throw ColoException.Storage("$folder cannot be deleted")
            }
        }
    }

    private fun make() {
        val cipher = Cipher.getInstance(CIPHER).apply { init(Cipher.ENCRYPT_MODE, wrappingKey(true)) }
        val key = ByteArray(KEY_BYTES).also(SecureRandom()::nextBytes)
        val wrapped = cipher.doFinal(key).also { key.fill(0) }
        val draft = File("$keyFile.new")
        draft.outputStream().use {
            it.write(cipher.iv + wrapped)
            it.fd.sync()
        }
        Files.move(draft.toPath(), keyFile.toPath(), StandardCopyOption.ATOMIC_MOVE)
    }

    private fun unwrap(stored: ByteArray): ByteArray {
        val wrapping = wrappingKey(false) ?: throw ColoException.WrongKey("Keystore has lost the key $ALIAS")
        if (stored.size != NONCE_BYTES + KEY_BYTES + TAG_BITS / 8) throw AEADBadTagException()
        val cipher = Cipher.getInstance(CIPHER)
        cipher.init(Cipher.DECRYPT_MODE, wrapping, GCMParameterSpec(TAG_BITS, stored, 0, NONCE_BYTES))
        return cipher.doFinal(stored, NONCE_BYTES, stored.size - NONCE_BYTES)
    }
}

private fun keystore(): KeyStore = KeyStore.getInstance(KEYSTORE).apply { load(null) }

internal fun deleteKeystoreKey(): Unit = keystore().deleteEntry(ALIAS)

/** It needs no unlocking, since the job runs while the phone is locked. */
internal fun keystoreKey(mayMake: Boolean): SecretKey? {
    val stored = keystore().getKey(ALIAS, null) as SecretKey?
    if (stored != null || !mayMake) return stored
    val specification =
        KeyGenParameterSpec
            .Builder(ALIAS, KeyProperties.PURPOSE_ENCRYPT or KeyProperties.PURPOSE_DECRYPT)
            .setBlockModes(KeyProperties.BLOCK_MODE_GCM)
            .setEncryptionPaddings(KeyProperties.ENCRYPTION_PADDING_NONE)
            .setKeySize(8 * KEY_BYTES)
    return KeyGenerator.getInstance(KeyProperties.KEY_ALGORITHM_AES, KEYSTORE).apply { init(specification.build()) }.generateKey()
}
