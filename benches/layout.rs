//! The experiment behind the memory layout (docs/architecture.md): the three sweeps of H on a
//! periodic cube, with the same kernels and the lanes in two different places.

use bytemuck::{cast_slice, cast_slice_mut};
use criterion::{BenchmarkId, Criterion, Throughput};
use stagger_kernels::{
    LANES, Lanes, Simd, Span, Stencils, Store, Upcoming, pack, space_kernels, unpack, zeroed,
};
use std::time::Duration;

struct Cube {
    simd: Simd,
    stencils: Box<dyn Stencils>,
    nodes: usize,
    elements: usize,
}

impl Cube {
    /// The values do not matter to the timing, but H's mirror symmetry does.
    fn new(degree: usize, elements: usize) -> Self {
        let simd = Simd::best();
        let nodes = degree + 1;
        let row = [0.1, 0.2, 0.1].map(|entry| vec![entry; nodes * nodes]);
        let stencils = space_kernels(3, degree).expect("a compiled degree").stencils(simd, &[row]);
        Self { simd, stencils, nodes, elements }
    }

    /// `along_x` on each tile of `blocks` blocks, and then the other two sweeps.
    fn apply(
        &self,
        blocks: usize,
        source: &[Lanes],
        target: &mut [Lanes],
        mut along_x: impl FnMut(&[Lanes], &mut [Lanes]),
    ) {
        let count = self.elements;
        let length = blocks * self.nodes * self.nodes;
        let tile = |y: usize, z: usize| &source[(z % count * count + y % count) * length..][..length];
        for (index, target) in target.chunks_mut(length).enumerate() {
            let y = index % count + count;
            let z = index / count + count;
            along_x(tile(y, z), target);
            for (axis, before, after) in
                [(1, tile(y - 1, z), tile(y + 1, z)), (2, tile(y, z - 1), tile(y, z + 1))]
            {
                let span = Span {
                    axis,
                    x: 0..blocks * LANES,
                    upcoming: &[before, after].map(|tile| Upcoming::new(tile, 64)),
                };
                self.stencils.across(0, [before, tile(y, z), after], target, &span, Store::Add(1.0));
            }
        }
    }

    /// Lanes along grid rows. The x sweep transposes eight rows at a time.
    fn rows(&self) -> impl FnMut() {
        let width = self.elements * self.nodes;
        let rows = self.nodes * self.nodes;
        let ids = vec![0; self.elements];
        let blocks = width.div_ceil(LANES);
        let (source, mut target) = self.fields(blocks);
        let [mut line, mut result] = [(); 2].map(|()| vec![Lanes::ZERO; blocks * LANES]);
        move || {
            self.apply(blocks, &source, &mut target, |source, target| {
                for first in (0..rows).step_by(LANES) {
                    let next =
                        [source, &*target].map(|tile| Upcoming::new(tile, tile.len() + first * blocks));
                    pack(self.simd, source, rows, first, &mut line);
                    self.stencils.along(&ids, &line[..width], &mut result, Store::Set(1.0), &next);
                    unpack(self.simd, &result, target, rows, first, false);
                }
            })
        }
    }

    /// Lanes across the elements of a row. The x sweep reads copies shifted by one lane. It borrows
    /// the kernel of the y sweep, which does the same work at another stride.
    fn across_elements(&self) -> impl FnMut() {
        let blocks = self.nodes * self.elements.div_ceil(LANES);
        let rows = self.nodes * self.nodes;
        let (source, mut target) = self.fields(blocks);
        let [mut before, mut after] = [(); 2].map(|()| vec![Lanes::ZERO; blocks * rows]);
        move || {
            self.apply(blocks, &source, &mut target, |source, target| {
                let own: &[f64] = cast_slice(source);
                cast_slice_mut(&mut before)[1..].copy_from_slice(&own[..own.len() - 1]);
                cast_slice_mut(&mut after)[..own.len() - 1].copy_from_slice(&own[1..]);
                let next = [source, &*target].map(|tile| Upcoming::new(tile, tile.len()));
                let span = Span { axis: 1, x: 0..blocks * LANES, upcoming: &next };
                self.stencils.across(0, [&before, source, &after], target, &span, Store::Set(1.0));
            })
        }
    }

    fn fields(&self, blocks: usize) -> (Vec<Lanes>, Vec<Lanes>) {
        let length = blocks * (self.nodes * self.elements).pow(2);
        (zeroed(length), zeroed(length))
    }
}

fn main() {
    let brief = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(100));
    let mut criterion = brief.measurement_time(Duration::from_millis(400)).configure_from_args();
    let mut group = criterion.benchmark_group("layout");
    for (degree, elements) in
        [3, 4, 6, 7].into_iter().flat_map(|degree| [(degree, 4), (degree, (128 + degree / 2) / (degree + 1))])
    {
        let cube = Cube::new(degree, elements);
        let size = format!("N={degree},E={elements}");
        let points = (cube.nodes * elements).pow(3);
        group.throughput(Throughput::Elements(points as u64));
        let source = vec![1.0_f64; points];
        let mut target = vec![2.0; points];
        let ways: [(&str, &mut dyn FnMut()); 3] = [
            ("copy", &mut || target.copy_from_slice(std::hint::black_box(&source))),
            ("rows", &mut cube.rows()),
            ("across-elements", &mut cube.across_elements()),
        ];
        for (name, run) in ways {
            group.bench_function(BenchmarkId::new(name, &size), |bencher| bencher.iter(&mut *run));
        }
    }
    group.finish();
    criterion.final_summary();
}
