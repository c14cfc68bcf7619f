//! What an error is about.

macro_rules! subjects {
    ($($subject:ident $name:literal,)*) => {
        /// A setting, or a given function.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Subject {
            $(#[doc = $name] $subject,)*
        }

        impl Subject {
            /// Its name, as the fields of an [`Error`](crate::Error) hold it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$subject => $name,)*
                }
            }

            /// The inverse of [`Self::name`].
            pub fn named(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$subject),)*
                    _ => None,
                }
            }
        }
    };
}

subjects! {
    Axis "axis",
    Ratio "ratio",
    Edges "edges",
    Elements "elements",
    Grid "grid",
    Solid "solid",
    Viscosity "viscosity",
    Rotation "rotation",
    BulkVelocity "bulk_velocity",
    Motion "motion",

    Spectrum "spectrum",
    Noise "noise",
    Start "start",
    Scheme "scheme",
    Variant "variant",
    Tracer "the scalar",
    Degree "degree",
    TimeDegree "time_degree",
    Theta "theta",
    Picard "picard",
    PicardIterations "picard_iterations",
    PicardTolerance "picard_tolerance",
    Viscous "viscous",
    HighestMode "highest_mode",
    Solver "solver",
    LinearTolerance "linear_tolerance",
    Simd "simd",
    Dt "dt",
    Cfl "cfl",
    MaxDt "max_dt",
    Term "term",
    Constant "this constant",
    TimeStep "the time step",
    TargetTime "the target time",
    SampleTime "the time",
    Force "force",
    InitialVelocity "initial velocity",
    BoundaryValue "boundary value",
    Where "boundary's `where`",
    Exact "exact solution",
    BaseFlow "a steady state or a periodic flow",
    Stability "stability",
    Wavenumbers "wavenumbers",
}
