// swift-tools-version:5.9
import PackageDescription

let package = Package(
    name: "Colo",
    platforms: [.iOS(.v15)],
    products: [.library(name: "Colo", targets: ["Colo"])],
    targets: [
        .binaryTarget(name: "ColoFFI", path: "ColoFFI.xcframework"),
        .target(name: "Colo", dependencies: ["ColoFFI"]),
    ]
)
