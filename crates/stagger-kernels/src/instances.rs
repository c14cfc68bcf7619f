//! Instantiates the kernels for every dimension and degree, and maps run-time choices onto them.
//!
//! Space kernels depend on (D, N) and time kernels on M alone, so the compiler sees 26 + 13
//! instances and any pair (N, M) can still be chosen.

use crate::banded::{Banded, BandedLine, Tridiagonal};
use crate::convection::ConvectionForm;
use crate::face_values::{FaceRow, FaceValues, Traces};
use crate::simd::Simd;
use crate::stencil::{Blocks, Compiled, Stencils};
use crate::time::{Slab, TimeKernels, TimeMatrices};
use crate::transport::{Fused, Transport};

/// The highest degree, in space and in time.
pub const MAX_DEGREE: usize = 12;

/// Makes the kernels of one dimension and degree.
pub trait SpaceKernels: Send + Sync {
    /// Compiles block rows.
    fn stencils(&self, simd: Simd, rows: &[Blocks]) -> Box<dyn Stencils>;

    /// Compiles rows for values on faces.
    fn face_values(&self, simd: Simd, rows: &[FaceRow]) -> Box<dyn FaceValues>;

    /// Convection in this form, if any, and viscosity with these block rows of L.
    fn transport(&self, simd: Simd, form: Option<ConvectionForm>, rows: &[Blocks]) -> Box<dyn Transport>;

    /// The direct solver along one line.
    fn banded(&self, simd: Simd, line: &BandedLine) -> Box<dyn Banded>;
}

struct Instance<const D: usize, const P: usize>;

impl<const D: usize, const P: usize> SpaceKernels for Instance<D, P> {
    fn stencils(&self, simd: Simd, rows: &[Blocks]) -> Box<dyn Stencils> {
        Box::new(Compiled::<D, P>::new(simd, rows))
    }

    fn transport(&self, simd: Simd, form: Option<ConvectionForm>, rows: &[Blocks]) -> Box<dyn Transport> {
        Box::new(Fused::<D, P>::new(simd, form, rows))
    }

    fn face_values(&self, simd: Simd, rows: &[FaceRow]) -> Box<dyn FaceValues> {
        Box::new(Traces::<D, P>::new(simd, rows))
    }

    fn banded(&self, simd: Simd, line: &BandedLine) -> Box<dyn Banded> {
        Box::new(Tridiagonal::<P>::new(simd, line))
    }
}

macro_rules! instantiate {
    ($($degree:literal)*) => { paste::paste! {
        $(
            static [<PLANE_P $degree>]: Instance<2, { $degree + 1 }> = Instance;
            static [<VOLUME_P $degree>]: Instance<3, { $degree + 1 }> = Instance;
        )*

        /// The kernels for this dimension and degree N, if they were compiled.
        // If inlined, every instance would be compiled in the calling crate, and again for its tests.
        #[inline(never)]
        pub fn space_kernels(dimension: usize, degree: usize) -> Option<&'static dyn SpaceKernels> {
            match (dimension, degree) {
                $(
                    (2, $degree) => Some(&[<PLANE_P $degree>]),
                    (3, $degree) => Some(&[<VOLUME_P $degree>]),
                )*
                _ => None,
            }
        }

        /// The kernels for this degree M in time, if they were compiled.
        pub fn time_kernels(simd: Simd, degree: usize, matrices: &TimeMatrices) -> Option<Box<dyn TimeKernels>> {
            match degree {
                $($degree => Some(Box::new(Slab::<{ $degree + 1 }>::new(simd, matrices))),)*
                _ => None,
            }
        }
    }};
}

instantiate!(0 1 2 3 4 5 6 7 8 9 10 11 12);
