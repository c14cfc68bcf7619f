//! AVX2 and AVX-512 vectors.
//!
//! Only `dispatch!` names these types, each in the arm of its own instruction set. A [`Simd`] holds
//! that set only after it was detected, so every intrinsic here runs on a processor that has it.

use super::{Isa, LANES, Lanes, Simd, Vector};
use std::arch::x86_64::*;

macro_rules! entry {
    ($name:ident, $isa:path, $features:literal) => {
        #[inline(always)]
        pub(crate) fn $name<R>(simd: Simd, body: impl FnOnce() -> R) -> R {
            #[target_feature(enable = $features)]
            fn enabled<R>(body: impl FnOnce() -> R) -> R {
                body()
            }
            assert!(simd.0 == $isa);
            // SAFETY: `Simd::available` detected these features before it made `simd`.
            unsafe { enabled(body) }
        }
    };
}
entry!(with_avx2, Isa::Avx2, "avx2,fma");
entry!(with_avx512, Isa::Avx512, "avx2,fma,avx512f");

#[derive(Clone, Copy)]
pub(crate) struct Avx2([__m256d; 2]);

#[derive(Clone, Copy)]
pub(crate) struct Avx512(__m512d);

macro_rules! methods {
    ($(fn $name:ident($($arguments:tt)*) -> $result:ty = $value:expr;)*) => {$(
        #[inline(always)]
        fn $name($($arguments)*) -> $result {
            // SAFETY: the processor has these instructions (see the module's comment), and the
            // transmutes are between plain 64-byte types of eight f64.
            unsafe { $value }
        }
    )*};
}

macro_rules! halves {
    ($intrinsic:ident($($operand:ident),*)) => {
        Self([$intrinsic($($operand.0[0]),*), $intrinsic($($operand.0[1]),*)])
    };
}

impl Vector for Avx2 {
    const NAME: &str = "avx2";
    const REGISTER_LANES: usize = 4;

    methods! {
        fn load(lanes: &Lanes) -> Self = Self([_mm256_load_pd(lanes.0.as_ptr()), _mm256_load_pd(lanes.0[4..].as_ptr())]);
        fn lanes(self) -> Lanes = std::mem::transmute::<[__m256d; 2], Lanes>(self.0);
        fn splat(value: f64) -> Self = Self([_mm256_set1_pd(value); 2]);
        fn add(self, other: Self) -> Self = halves!(_mm256_add_pd(self, other));
        fn sub(self, other: Self) -> Self = halves!(_mm256_sub_pd(self, other));
        fn mul(self, other: Self) -> Self = halves!(_mm256_mul_pd(self, other));
        fn div(self, other: Self) -> Self = halves!(_mm256_div_pd(self, other));
        fn max(self, other: Self) -> Self = halves!(_mm256_max_pd(self, other));
        fn mul_add(self, factor: Self, term: Self) -> Self = halves!(_mm256_fmadd_pd(self, factor, term));
    }

    #[inline(always)]
    fn settled(self) -> Self {
        #[inline]
        #[target_feature(enable = "avx")]
        fn settle([mut a, mut b]: [__m256d; 2]) -> [__m256d; 2] {
            // SAFETY: the assembly is a comment.
            unsafe {
                std::arch::asm!("/* {} {} */", inout(ymm_reg) a, inout(ymm_reg) b, options(nostack, preserves_flags))
            };
            [a, b]
        }
        // SAFETY: the processor has AVX (see the module's comment).
        Self(unsafe { settle(self.0) })
    }

    #[inline(always)]
    fn transpose(rows: [&Lanes; LANES], mut emit: impl FnMut(usize, Self)) {
        for column in [0, 2, 4, 6] {
            let top = column_pair([rows[0], rows[1], rows[2], rows[3]], column);
            let bottom = column_pair([rows[4], rows[5], rows[6], rows[7]], column);
            emit(column, Self([top[0], bottom[0]]));
            emit(column + 1, Self([top[1], bottom[1]]));
        }
    }
}

/// Columns `column` and `column + 1` of four rows. Half-width loads do most of the shuffling.
#[inline(always)]
fn column_pair(rows: [&Lanes; 4], column: usize) -> [__m256d; 2] {
    let pair = |row: usize| rows[row].0[column..column + 2].as_ptr();
    // SAFETY: both vector types imply AVX, and each pointer covers the two values that are read.
    unsafe {
        let even = _mm256_loadu2_m128d(pair(2), pair(0));
        let odd = _mm256_loadu2_m128d(pair(3), pair(1));
        [_mm256_unpacklo_pd(even, odd), _mm256_unpackhi_pd(even, odd)]
    }
}

impl Vector for Avx512 {
    const NAME: &str = "avx512";
    const REGISTER_LANES: usize = 8;

    methods! {
        fn load(lanes: &Lanes) -> Self = Self(std::mem::transmute::<Lanes, __m512d>(*lanes));
        fn lanes(self) -> Lanes = std::mem::transmute::<__m512d, Lanes>(self.0);
        fn splat(value: f64) -> Self = Self(_mm512_set1_pd(value));
        fn add(self, other: Self) -> Self = Self(_mm512_add_pd(self.0, other.0));
        fn sub(self, other: Self) -> Self = Self(_mm512_sub_pd(self.0, other.0));
        fn mul(self, other: Self) -> Self = Self(_mm512_mul_pd(self.0, other.0));
        fn div(self, other: Self) -> Self = Self(_mm512_div_pd(self.0, other.0));
        fn max(self, other: Self) -> Self = Self(_mm512_max_pd(self.0, other.0));
        fn mul_add(self, factor: Self, term: Self) -> Self = Self(_mm512_fmadd_pd(self.0, factor.0, term.0));
    }

    #[inline(always)]
    fn settled(self) -> Self {
        #[inline]
        #[target_feature(enable = "avx512f")]
        fn settle(mut value: __m512d) -> __m512d {
            // SAFETY: the assembly is a comment.
            unsafe { std::arch::asm!("/* {} */", inout(zmm_reg) value, options(nostack, preserves_flags)) };
            value
        }
        // SAFETY: the processor has AVX-512 (see the module's comment).
        Self(unsafe { settle(self.0) })
    }

    #[inline(always)]
    fn transpose(rows: [&Lanes; LANES], mut emit: impl FnMut(usize, Self)) {
        Avx2::transpose(
            rows,
            #[inline(always)]
            |column, halves| emit(column, Self::load(&halves.lanes())),
        );
    }
}
