//! Moving 256-bit numbers between bytes and vector lanes.

use std::arch::x86_64::*;

use zeroize::Zeroize;

pub(super) const LANES: usize = 8;

/// One bit for each lane.
pub(super) type Mask = __mmask8;

#[inline]
#[target_feature(enable = "avx512dq,avx512ifma")]
pub(super) fn splat(value: u64) -> __m512i {
    _mm512_set1_epi64(value as i64)
}

/// A 256-bit number in each lane, as four words from the least significant up.
#[derive(Clone, Copy)]
pub(super) struct WordVectors(pub(super) [__m512i; 4]);

impl WordVectors {
    /// Loads up to eight little-endian numbers. Lanes left over hold 0.
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn load(numbers: &[[u8; 32]]) -> Self {
        let mut words = [splat(0); 4];
        for (lane, number) in numbers.iter().enumerate() {
            for (word, bytes) in words.iter_mut().zip(number.as_chunks().0) {
                *word = _mm512_mask_set1_epi64(*word, 1 << lane, i64::from_le_bytes(*bytes));
            }
        }
        Self(words)
    }

    /// Stores as many lanes as `numbers` has room for.
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn store(&self, numbers: &mut [[u8; 32]]) {
        for (lane, number) in numbers.iter_mut().enumerate() {
            for (word, bytes) in self.0.iter().zip(number.as_chunks_mut().0) {
                let lowest = _mm512_permutexvar_epi64(splat(lane as u64), *word);
                *bytes = _mm_cvtsi128_si64(_mm512_castsi512_si128(lowest)).to_le_bytes();
            }
        }
    }

    /// The lanes in which bit `index` is set.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn bit(&self, index: usize) -> Mask {
        _mm512_test_epi64_mask(self.0[index / 64], splat(1 << (index % 64)))
    }

    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn equals(&self, other: &Self) -> Mask {
        let mut equal = Mask::MAX;
        for (a, b) in self.0.iter().zip(&other.0) {
            equal &= _mm512_cmpeq_epi64_mask(*a, *b);
        }
        equal
    }
}

impl Zeroize for WordVectors {
    fn zeroize(&mut self) {
        self.0.zeroize();
    }
}
