import BackgroundTasks
import Foundation

/// Colo in an app: it keeps the key and the folder, and has the phone woken.
public final class ColoScheduler: @unchecked Sendable {
    /// List this under `BGTaskSchedulerPermittedIdentifiers`, and turn on background fetch.
    public static let taskIdentifier: String = "dev.colo.wake"

    private let host: ColoHost
    private let queue = DispatchQueue(label: ColoScheduler.taskIdentifier, qos: .utility)
    private let folderInUse = NSLock()

    public init(host: ColoHost) {
        self.host = host
    }

    /// Keeps the phone waking by itself. Call it once, before the app has finished launching.
    public func start() {
        let isListed = BGTaskScheduler.shared.register(forTaskWithIdentifier: Self.taskIdentifier, using: nil) { task in
            self.run(task)
        }
        precondition(isListed, "list \(Self.taskIdentifier) under BGTaskSchedulerPermittedIdentifiers")
        askToBeWoken(at: Date())
    }

    /// Wakes the phone now, as after the user has given consent.
    public func wakeSoon() {
        queue.async { _ = self.wake(Cancellation()) }
    }

    /// The phone, to enrol it. This blocks, so keep it off the main thread.
    public func phone() throws -> Phone {
        let folder = try Storage.folder()
        return try Phone(
            folder: folder.path, key: try Storage.key(), roster: host.roster, gateways: host.gateways.shuffled(),
            columns: host.columns)
    }

    /// Deletes the state and its key. The phone must then enrol anew. This blocks too.
    public func reset() throws {
        try alone { try Storage.delete() }
    }

    private func run(_ task: BGTask) {
        // In case this wake-up fails or is killed.
        askToBeWoken(at: Date(timeIntervalSinceNow: 60))
        let cancellation = Cancellation()
        let completion = Completion(task)
        task.expirationHandler = {
            cancellation.cancel()
            completion.report(success: false)
        }
        queue.async { completion.report(success: self.wake(cancellation)) }
    }

    private func wake(_ cancellation: Cancellation) -> Bool {
        do {
            let woken = try alone { try phone().wake(app: host, cancellation: cancellation) }
            askToBeWoken(at: woken.next)
            host.onWakeUp(woken)
            return true
        } catch {
            host.onFailure(error)
            return false
        }
    }

    private func alone<T>(_ work: () throws -> T) rethrows -> T {
        folderInUse.lock()
        defer { folderInUse.unlock() }
        return try work()
    }

    /// A request takes the place of the one before.
    private func askToBeWoken(at time: Date) {
        let request = BGAppRefreshTaskRequest(identifier: Self.taskIdentifier)
        request.earliestBeginDate = time
        do { try BGTaskScheduler.shared.submit(request) } catch { host.onFailure(error) }
    }
}

/// Completes a task once, whether its work or its time ends first.
private final class Completion: @unchecked Sendable {
    private let lock = NSLock()
    private var task: BGTask?

    init(_ task: BGTask) {
        self.task = task
    }

    func report(success: Bool) {
        lock.lock()
        let first = task
        task = nil
        lock.unlock()
        first?.setTaskCompleted(success: success)
    }
}
