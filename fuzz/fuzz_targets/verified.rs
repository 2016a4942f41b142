#![no_main]

colo_fuzz::fuzzer!();
