//! Times one member's work: `cargo run --release -p colo-snark --example time_ceremony [LANES]`.

use std::error::Error;
use std::time::Instant;

use colo_snark::ceremony::{Ceremony, Setup};
use rustix::time::{ClockId, clock_gettime};

fn main() -> Result<(), Box<dyn Error>> {
    let lanes: usize = std::env::args().nth(1).map_or(Ok(64), |text| text.parse())?;
    let sizes: Vec<usize> = (0..=lanes.max(1).ilog2()).map(|power| 1 << power).collect();
    let setup = Setup::new([0; 32], vec![[1; 32], [2; 32]], &sizes)?;
    let (mut author, mut verifier) = (Ceremony::new(setup.clone()), Ceremony::new(setup));
    for step in ["phase 1", "phase 1, then deriving the keys", "phase 2", "phase 2"] {
        let contribution = timed(&format!("contribute to {step}"), || author.contribute());
        timed(&format!("verify {step}"), || verifier.apply(&contribution))?;
        println!("{:>9} bytes", contribution.len());
    }
    for (size, key) in verifier.keys().unwrap_or_default() {
        println!("{:>9} bytes in the key of size {size}", key.len());
    }
    Ok(())
}

fn timed<T>(what: &str, work: impl FnOnce() -> T) -> T {
    let cpu = || {
        let time = clock_gettime(ClockId::ProcessCPUTime);
        time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
    };
    let (cpu_before, start) = (cpu(), Instant::now());
    let output = work();
    let elapsed = start.elapsed().as_secs_f64();
    println!("{:>9.3} s CPU {elapsed:>8.3} s elapsed  {what}", cpu() - cpu_before);
    output
}
