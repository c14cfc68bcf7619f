//! Each operator, for each degree and dimension, on one thread. An element is a degree of freedom
//! of the pressure, so `elem/s` reads as DoF/s.

use criterion::{BenchmarkId, Criterion, Throughput};
use stagger::internal::{Bench, Operation, engine};
use stagger::{Method, Solver};
use std::f64::consts::TAU;
use std::time::Duration;
use xtask::flows::{torus, transition};

/// About `side` points along each axis.
fn bench<const D: usize>(criterion: &mut Criterion, side: usize) -> stagger::Result<()> {
    let mut group = criterion.benchmark_group(format!("{D}d"));
    for degree in 0..=12 {
        let mut engine = engine(Solver::new(
            &transition(torus::<D>(TAU, side.div_ceil(degree + 1))?),
            &Method::rk3(degree),
        )?);
        group.throughput(Throughput::Elements(engine.points() as u64));
        group.bench_function(BenchmarkId::new("Rk3Step", degree), |bencher| {
            bencher.iter(|| engine.step_towards(1e3).expect("a stable step"))
        });
        let mut bench = Bench::new(&mut engine);
        for operation in Operation::ALL {
            group.bench_function(BenchmarkId::new(format!("{operation:?}"), degree), |bencher| {
                bencher.iter(|| bench.run(operation))
            });
        }
    }
    group.finish();
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let brief = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(100));
    let mut criterion = brief.measurement_time(Duration::from_millis(500)).configure_from_args();
    bench::<2>(&mut criterion, 256)?;
    bench::<3>(&mut criterion, 64)?;
    criterion.final_summary();
    Ok(())
}
