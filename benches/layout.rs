//! The experiment behind the memory layout (docs/architecture.md): the three sweeps of H on a
//! periodic cube, with the same kernels and the lanes in two different places.

use bytemuck::{cast_slice, cast_slice_mut};
use criterion::{BenchmarkId, Criterion, Throughput};
use stagger_kernels::{LANES, Lanes, Simd, Span, Stencils, Store, pack, space_kernels, unpack};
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
        let (simd, nodes) = (Simd::best(), degree + 1);
        let row = [0.1, 0.2, 0.1].map(|entry| vec![entry; nodes * nodes]);
        let stencils = space_kernels(3, degree).expect("a compiled degree").stencils(simd, &[row]);
        Self { simd, stencils, nodes, elements }
    }

    /// The y and z sweeps, which both layouts share, followed by `along_x` on each tile.
    fn apply(
        &self,
        pitch: usize,
        width: usize,
        source: &[Lanes],
        target: &mut [Lanes],
        mut along_x: impl FnMut(&[Lanes], &mut [Lanes]),
    ) {
        let (count, length) = (self.elements, pitch * self.nodes * self.nodes);
        let tile = |y: usize, z: usize| &source[(z % count * count + y % count) * length..][..length];
        for (index, target) in target.chunks_mut(length).enumerate() {
            let (y, z) = (index % count + count, index / count + count);
            let span = |axis| Span { axis, pitch, x: 0..width, sheets: 0..self.nodes };
            self.stencils.across(
                0,
                [tile(y, z - 1), tile(y, z), tile(y, z + 1)],
                target,
                &span(2),
                Store::Set(1.0),
            );
            self.stencils.across(
                0,
                [tile(y - 1, z), tile(y, z), tile(y + 1, z)],
                target,
                &span(1),
                Store::Add(1.0),
            );
            along_x(tile(y, z), target);
        }
    }

    /// Lanes along contiguous grid rows. The x sweep transposes eight rows at a time.
    fn rows(&self) -> impl FnMut() {
        let width = self.elements * self.nodes;
        let pitch = width.div_ceil(LANES) | 1;
        let (source, mut target) = self.fields(pitch);
        let ids = vec![0; self.elements];
        let [mut line, mut result] = [(); 2].map(|()| vec![Lanes::ZERO; width.next_multiple_of(LANES)]);
        move || {
            self.apply(pitch, width, &source, &mut target, |source, target| {
                for (source, target) in source.chunks(LANES * pitch).zip(target.chunks_mut(LANES * pitch)) {
                    pack(self.simd, source, pitch, &mut line);
                    self.stencils.along(&ids, &line[..width], &mut result, Store::Set(1.0));
                    unpack(self.simd, &result, target, pitch, true);
                }
            })
        }
    }

    /// Lanes across the elements of a row. The x sweep reads copies shifted by one lane.
    fn across_elements(&self) -> impl FnMut() {
        let (count, vectors) = (self.elements, self.elements.div_ceil(LANES));
        let (pitch, sheet) = ((self.nodes * vectors) | 1, self.nodes * vectors);
        let (source, mut target) = self.fields(pitch);
        let [mut before, mut after] = [(); 2].map(|()| vec![Lanes::ZERO; sheet]);
        let row = [0.1, 0.2, 0.1].map(|entry| vec![entry; self.nodes * self.nodes]);
        let plane = space_kernels(2, self.nodes - 1).expect("a compiled degree").stencils(self.simd, &[row]);
        move || {
            self.apply(pitch, sheet * LANES, &source, &mut target, |source, target| {
                for (source, target) in source.chunks(pitch).zip(target.chunks_mut(pitch)) {
                    let own: &[f64] = cast_slice(&source[..sheet]);
                    let (left, right): (&mut [f64], &mut [f64]) =
                        (cast_slice_mut(&mut before), cast_slice_mut(&mut after));
                    left[1..].copy_from_slice(&own[..own.len() - 1]);
                    right[..own.len() - 1].copy_from_slice(&own[1..]);
                    for start in (0..self.nodes).map(|node| node * vectors * LANES) {
                        (left[start], right[start + count - 1]) = (own[start + count - 1], own[start]);
                    }
                    let span = Span { axis: 1, pitch: vectors, x: 0..vectors * LANES, sheets: 0..1 };
                    plane.across(
                        0,
                        [&before, &source[..sheet], &after],
                        &mut target[..sheet],
                        &span,
                        Store::Add(1.0),
                    );
                }
            })
        }
    }

    fn fields(&self, pitch: usize) -> (Vec<Lanes>, Vec<Lanes>) {
        let field = vec![Lanes([1.0; LANES]); pitch * (self.nodes * self.elements).pow(2)];
        (field.clone(), field)
    }
}

fn main() {
    let brief = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(100));
    let mut criterion = brief.measurement_time(Duration::from_millis(400)).configure_from_args();
    let mut group = criterion.benchmark_group("layout");
    for (degree, elements) in
        [3, 4, 6, 7].into_iter().flat_map(|degree| [(degree, 4), (degree, (128 + degree / 2) / (degree + 1))])
    {
        let (cube, size) = (Cube::new(degree, elements), format!("N={degree},E={elements}"));
        let points = (cube.nodes * elements).pow(3);
        group.throughput(Throughput::Elements(points as u64));
        let (source, mut target) = (vec![1.0_f64; points], vec![2.0; points]);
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
