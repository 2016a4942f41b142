import Foundation

/// What an app gives `ColoScheduler`.
public protocol ColoHost: ColoApp {
    /// The text of the federation's roster.
    var roster: String { get }
    /// Each as `host:port`, in any order.
    var gateways: [String] { get }
    /// What the app records.
    var columns: Columns { get }
    /// After each wake-up, off the main thread. Look at `clockIsOff`.
    func onWakeUp(_ wakeUp: WakeUp)
    /// After a wake-up that failed, or could not be scheduled.
    func onFailure(_ failure: Error)
}

extension ColoHost {
    public func onWakeUp(_ wakeUp: WakeUp) {}
    public func onFailure(_ failure: Error) {}
}
