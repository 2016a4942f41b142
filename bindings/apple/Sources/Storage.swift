import Foundation
import Security

/// The state's folder and its key. Both can be read while the phone is locked, and neither is in a backup.
enum Storage {
    private static let keyBytes: Int = 32
    private static var item: [CFString: Any] {
        [kSecClass: kSecClassGenericPassword, kSecAttrService: "dev.colo", kSecAttrAccount: "state"]
    }

    static func folder() throws -> URL {
        let files = FileManager.default
        let support = try files.url(for: .applicationSupportDirectory, in: .userDomainMask, appropriateFor: nil, create: true)
        var folder = support.appendingPathComponent("colo", isDirectory: true)
        try files.createDirectory(
            at: folder, withIntermediateDirectories: true,
            attributes: [.protectionKey: FileProtectionType.completeUntilFirstUserAuthentication])
        var values = URLResourceValues()
        values.isExcludedFromBackup = true
        try folder.setResourceValues(values)
        return folder
    }

    /// Makes the key the first time. One that cannot be read just now is never replaced.
    static func key() throws -> Data {
        var found: CFTypeRef?
        let search = item.merging([kSecReturnData: true]) { $1 }
        let status = SecItemCopyMatching(search as CFDictionary, &found)
        if status == errSecItemNotFound {
            try makeKey()
            try check(SecItemCopyMatching(search as CFDictionary, &found))
        } else {
            try check(status)
        }
        return found as? Data ?? Data()
    }

    static func delete() throws {
        try FileManager.default.removeItem(at: try folder())
        try check(SecItemDelete(item as CFDictionary), allowing: errSecItemNotFound)
    }

    private static func makeKey() throws {
        var bytes = [UInt8](repeating: 0, count: keyBytes)
        defer { _ = memset_s(&bytes, keyBytes, 0, keyBytes) }
        try check(SecRandomCopyBytes(kSecRandomDefault, keyBytes, &bytes))
        let content: [CFString: Any] = [
            kSecValueData: Data(bytes), kSecAttrAccessible: kSecAttrAccessibleAfterFirstUnlockThisDeviceOnly,
        ]
        // Another thread may have come first.
        try check(SecItemAdd(item.merging(content) { $1 } as CFDictionary, nil), allowing: errSecDuplicateItem)
    }

    private static func check(_ status: OSStatus, allowing allowed: OSStatus = errSecSuccess) throws {
        if status != errSecSuccess && status != allowed {
            throw ColoError.Storage(reason: "Keychain failed with the status \(status)")
        }
    }
}
