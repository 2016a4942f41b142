//! Every decoder takes its seeds, and survives random bytes and seeded damage to those seeds.

use std::cell::Cell;
use std::fs;
use std::path::Path;

use colo_decoders::{TARGETS, Target};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// Extreme lengths and numbers, and what means something in YAML, JSON, SQL or CSV.
#[rustfmt::skip]
const SPLINTERS: &[&[u8]] = &[
    b"\0", b"\x01", b"\x02", b"\x80", b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f",
    b"\n", b"\r", b"\t", b" ", b"\"", b"'", b"\\", b",", b";", b":", b"-", b".", b"#", b"*", b"&",
    b"(", b")", b"[", b"]", b"{", b"}", b"0", b"9", b"1e999", b"9223372036854775807", b"null",
    b"\xef\xbb\xbf", b"\xe5\xb9\xb4",
];

#[derive(Clone, Debug)]
enum Damage {
    Flip(u8),
    Overwrite(&'static [u8]),
    Insert(&'static [u8]),
    Delete(usize),
    Repeat(usize),
    Cut,
}

impl Damage {
    fn any() -> impl Strategy<Value = Self> {
        prop_oneof![
            4 => (0..8u8).prop_map(Self::Flip),
            3 => select(SPLINTERS).prop_map(Self::Overwrite),
            2 => select(SPLINTERS).prop_map(Self::Insert),
            1 => (1..16usize).prop_map(Self::Delete),
            1 => (1..64usize).prop_map(Self::Repeat),
            1 => Just(Self::Cut),
        ]
    }

    fn apply(&self, bytes: &mut Vec<u8>, place: Index) {
        let mut tail = bytes.split_off(place.index(bytes.len() + 1));
        match *self {
            Self::Flip(bit) => tail.iter_mut().take(1).for_each(|byte| *byte ^= 1 << bit),
            Self::Overwrite(new) => tail.iter_mut().zip(new).for_each(|(byte, new)| *byte = *new),
            Self::Insert(new) => bytes.extend(new),
            Self::Delete(length) => drop(tail.drain(..length.min(tail.len()))),
            Self::Repeat(length) => bytes.extend(tail.iter().take(length)),
            Self::Cut => tail.clear(),
        }
        bytes.extend(tail);
    }
}

fn inputs(seeds: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let noise = vec(any::<u8>(), 0..=seeds[0].len().min(1000));
    let damage = vec((Damage::any(), any::<Index>()), 1..4);
    let damaged = (select(seeds), damage).prop_map(|(mut bytes, damage)| {
        damage.into_iter().for_each(|(damage, place)| damage.apply(&mut bytes, place));
        bytes
    });
    prop_oneof![7 => damaged, 1 => noise]
}

fn check(target: &Target) {
    for decoder in target.decoders {
        let (name, seeds, refused) = (decoder.name, (decoder.seeds)(), Cell::new(0));
        for (number, seed) in seeds.iter().enumerate() {
            assert!((decoder.accepts)(seed), "{name}: seed {number} is refused");
        }
        let (cases, rng_seed) = (target.cases, RngSeed::Fixed(1));
        let config = Config { cases, rng_seed, failure_persistence: None, ..Config::default() };
        let outcome = TestRunner::new(config).run(&inputs(seeds), |bytes| {
            refused.set(refused.get() + u32::from(!(decoder.accepts)(&bytes)));
            Ok(())
        });
        assert!(outcome.is_ok(), "{name}: {outcome:?}");
        assert!(refused.get() > 0, "{name} refuses nothing");
    }
}

macro_rules! targets {
    ($($name:ident)*) => {
        const TESTED: &[&str] = &[$(stringify!($name)),*];
        $(#[test]
        fn $name() {
            check(Target::named(stringify!($name)));
        })*
    };
}

targets!(ceremony certificates configuration data_files device edge json messages mix mixnet query);

#[test]
fn every_target_has_a_test_and_a_fuzzer() {
    assert_eq!(TARGETS.iter().map(|target| target.name).collect::<Vec<_>>(), TESTED);
    let fuzz = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fuzz");
    let manifest = fs::read_to_string(fuzz.join("Cargo.toml")).unwrap();
    for name in TESTED {
        let path = format!("fuzz_targets/{name}.rs");
        assert!(manifest.contains(&path) && fuzz.join(path).exists(), "{name}");
    }
}

#[test]
fn a_fuzzer_starts_from_inputs_that_are_accepted() {
    let (target, folder) = (Target::named("edge"), tempfile::tempdir().unwrap());
    target.write_seeds(folder.path()).unwrap();
    let files =
        fs::read_dir(&folder).unwrap().map(|entry| fs::read(entry.unwrap().path()).unwrap());
    assert_eq!(files.filter(|input| target.feed(input)).count(), target.decoders.len());
}
