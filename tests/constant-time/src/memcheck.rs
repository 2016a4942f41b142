//! Tells valgrind what is secret. It reports every branch and every address that depends on undefined bytes.

#![expect(unsafe_code, reason = "valgrind is spoken to in assembly")]

use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const MAKE_UNDEFINED: usize = 0x4d43_0001;
const MAKE_DEFINED: usize = 0x4d43_0002;

static IS_RANDOMNESS_SECRET: AtomicBool = AtomicBool::new(false);

pub(crate) fn conceal<T: ?Sized>(value: &mut T) {
    request(MAKE_UNDEFINED, value);
}

/// For what a device sends.
pub(crate) fn publish<T: ?Sized>(value: &mut T) {
    request(MAKE_DEFINED, value);
}

/// Conceals all that the operating system's generator gives during `work`.
pub(crate) fn with_secret_randomness<T>(work: impl FnOnce() -> T) -> T {
    IS_RANDOMNESS_SECRET.store(true, Relaxed);
    let output = work();
    IS_RANDOMNESS_SECRET.store(false, Relaxed);
    output
}

fn request<T: ?Sized>(code: usize, value: &mut T) {
    let words =
        [code, std::ptr::from_mut(value).cast::<u8>() as usize, size_of_val(value), 0, 0, 0];
    // SAFETY: The rotations add up to whole turns, so without valgrind this changes nothing but the flags.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!(
            "rol rdi, 3", "rol rdi, 13", "rol rdi, 61", "rol rdi, 51", "xchg rbx, rbx",
            in("rax") words.as_ptr(), inout("rdx") 0usize => _,
        );
    }
    assert!(std::env::consts::ARCH == "x86_64", "only x86-64 can ask for {words:x?}");
}

/// Where getrandom turns when it is built with `--cfg getrandom_backend="custom"`.
#[unsafe(no_mangle)]
unsafe extern "Rust" fn __getrandom_v03_custom(
    start: *mut u8,
    length: usize,
) -> Result<(), getrandom::Error> {
    // SAFETY: getrandom passes room for `length` bytes, and they are set before they are borrowed.
    let bytes = unsafe {
        start.write_bytes(0, length);
        std::slice::from_raw_parts_mut(start, length)
    };
    let filled =
        std::fs::File::open("/dev/urandom").and_then(|mut system| system.read_exact(bytes));
    if IS_RANDOMNESS_SECRET.load(Relaxed) {
        conceal(bytes);
    }
    filled.map_err(|_| getrandom::Error::UNEXPECTED)
}
