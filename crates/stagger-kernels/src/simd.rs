//! Eight-lane vectors on each instruction set, and the run-time choice between them.
//!
//! The width is eight everywhere, so that the memory layout does not depend on the processor.

/// The number of values that a kernel handles at once: one cache line.
pub const LANES: usize = 8;

/// Eight values, aligned to a cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

// SAFETY: all zeros is eight times 0.0.
unsafe impl bytemuck::Zeroable for Lanes {}
// SAFETY: eight f64 fill the 64 bytes without padding, and any bits are a valid f64.
unsafe impl bytemuck::Pod for Lanes {}

impl Lanes {
    /// Zero in every lane.
    pub const ZERO: Self = Self([0.0; LANES]);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Isa {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// An instruction set that this processor has. A value of this type is the proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(pub(crate) Isa);

/// Evaluates `$body` with `$vector` naming the [`Vector`] type of `$simd`.
macro_rules! dispatch {
    ($simd:expr, $vector:ident => $body:expr) => {
        match $simd.0 {
            $crate::simd::Isa::Portable => {
                type $vector = $crate::simd::Lanes;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Isa::Avx2 => {
                type $vector = $crate::simd::x86::Avx2;
                $crate::simd::x86::with_avx2(
                    $simd,
                    #[inline(always)]
                    || $body,
                )
            }
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Isa::Avx512 => {
                type $vector = $crate::simd::x86::Avx512;
                $crate::simd::x86::with_avx512(
                    $simd,
                    #[inline(always)]
                    || $body,
                )
            }
        }
    };
}
pub(crate) use dispatch;

impl Simd {
    /// Every instruction set of this processor, the fastest last.
    pub fn available() -> Vec<Self> {
        #[allow(unused_mut)]
        let mut found = vec![Self(Isa::Portable)];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            found.push(Self(Isa::Avx2));
            if is_x86_feature_detected!("avx512f") {
                found.push(Self(Isa::Avx512));
            }
        }
        found
    }

    /// The fastest instruction set of this processor.
    pub fn best() -> Self {
        Self::available().pop().unwrap_or(Self(Isa::Portable))
    }

    /// `portable`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        dispatch!(self, V => V::NAME)
    }

    /// Runs a plain loop, compiled for this instruction set. Mark `body` `#[inline(always)]`.
    #[inline(always)]
    pub fn vectorise<R>(self, body: impl FnOnce() -> R) -> R {
        dispatch!(self, _V => body())
    }

    /// Runs independent multiply-adds in registers and returns how many floating-point operations
    /// that took: timing it gives the peak rate.
    pub fn saturate(self, rounds: usize) -> usize {
        dispatch!(self, V => {
            let mut chains = std::hint::black_box([V::splat(0.5); 12]);
            let count = V::REGISTER_LANES * 3 / 2;
            let factor = V::splat(std::hint::black_box(0.5));
            for _ in 0..rounds {
                for chain in &mut chains[..count] {
                    *chain = chain.mul_add(factor, factor);
                }
            }
            std::hint::black_box(chains);
            2 * LANES * count * rounds
        })
    }
}

/// Eight values in registers.
pub(crate) trait Vector: Copy {
    const NAME: &str;
    /// How many values one register holds.
    const REGISTER_LANES: usize;
    fn load(lanes: &Lanes) -> Self;
    fn lanes(self) -> Lanes;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn div(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// `self * factor + term`.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn splat(value: f64) -> Self;
    /// Hands each column of the 8 × 8 block with these rows to `emit`.
    fn transpose(rows: [&Lanes; LANES], emit: impl FnMut(usize, Self));

    /// The same value, which the compiler must have worked out by this point. Otherwise it may
    /// put off a long chain of products, and park all their factors on the stack.
    #[inline(always)]
    fn settled(self) -> Self {
        self
    }

    #[inline(always)]
    fn zero() -> Self {
        Self::splat(0.0)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.max(Self::zero().sub(self))
    }
}

macro_rules! lanewise {
    ($($name:ident($a:ident, $b:ident) = $value:expr;)*) => {$(
        #[inline(always)]
        fn $name(mut self, other: Self) -> Self {
            for lane in 0..LANES {
                let $a = self.0[lane];
                let $b = other.0[lane];
                self.0[lane] = $value;
            }
            self
        }
    )*};
}

impl Vector for Lanes {
    const NAME: &str = "portable";
    const REGISTER_LANES: usize = 2;

    lanewise! {
        add(a, b) = a + b;
        sub(a, b) = a - b;
        mul(a, b) = a * b;
        div(a, b) = a / b;
        max(a, b) = if a > b { a } else { b };
    }

    #[inline(always)]
    fn load(lanes: &Lanes) -> Self {
        *lanes
    }

    #[inline(always)]
    fn lanes(self) -> Lanes {
        self
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        // Elsewhere a fused product may be a call to a library.
        if cfg!(any(target_arch = "aarch64", target_feature = "fma")) {
            Self(std::array::from_fn(|lane| self.0[lane].mul_add(factor.0[lane], term.0[lane])))
        } else {
            self.mul(factor).add(term)
        }
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    fn transpose(rows: [&Lanes; LANES], mut emit: impl FnMut(usize, Self)) {
        for column in 0..LANES {
            emit(column, Self(rows.map(|row| row.0[column])));
        }
    }
}

#[cfg(target_arch = "x86_64")]
pub(crate) mod x86;
