//! Every instance, on every instruction set of this processor, against a plain loop.

use crate::*;
use approx::assert_abs_diff_eq;
use bytemuck::cast_slice;
use fastrand::Rng;

fn numbers(rng: &mut Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| 2.0 * rng.f64() - 1.0).collect()
}

fn vectors(rng: &mut Rng, count: usize) -> Vec<Lanes> {
    (0..count).map(|_| Lanes(std::array::from_fn(|_| 2.0 * rng.f64() - 1.0))).collect()
}

fn flat(lanes: &[Lanes]) -> &[f64] {
    cast_slice(lanes)
}

/// Calls `check(rng, simd, kernels, dimension, nodes)` for every instance.
fn each_instance(check: impl Fn(&mut Rng, Simd, &dyn SpaceKernels, usize, usize)) {
    let mut rng = Rng::with_seed(1);
    for simd in Simd::available() {
        for (dimension, degree) in (0..=MAX_DEGREE).flat_map(|degree| [(2, degree), (3, degree)]) {
            check(&mut rng, simd, space_kernels(dimension, degree).unwrap(), dimension, degree + 1);
        }
    }
}

/// General, symmetric and antisymmetric rows over each range of cells.
fn random_rows(rng: &mut Rng, n: usize) -> Vec<Blocks> {
    let mut rows = Vec::new();
    for taps in [0..3, 0..2, 1..3, 1..2] {
        for sign in [0.0, 1.0, -1.0] {
            let raw = numbers(rng, taps.len() * n * n);
            let mut entries = raw.iter().zip(raw.iter().rev()).map(|(a, b)| a + sign * b);
            let mut block = |tap| {
                if taps.contains(&tap) { entries.by_ref().take(n * n).collect() } else { vec![0.0; n * n] }
            };
            rows.push([block(0), block(1), block(2)]);
        }
    }
    rows
}

fn plain_row(row: &Blocks, n: usize, i: usize, value: impl Fn(usize, usize) -> f64) -> f64 {
    (0..3 * n).map(|k| row[k / n][i + n * (k % n)] * value(k / n, k % n)).sum()
}

/// A span that starts and ends inside a block, with the stride of its nodes in values.
fn ragged_span(axis: usize, n: usize) -> (Span<'static>, usize) {
    (Span { axis, x: 3..29, upcoming: &[] }, LANES * n.pow(axis as u32 - 1))
}

/// The x of a value in a tile.
fn x_of(at: usize, dimension: usize, n: usize) -> usize {
    at / LANES / n.pow(dimension as u32 - 1) * LANES + at % LANES
}

#[test]
fn the_basis_integrates_and_differentiates_exactly() {
    for n in 1..=17 {
        let basis = Basis::new(n);
        let power = 2 * n as i32 - 1;
        let integral: f64 = (0..n).map(|i| basis.weights[i] * basis.nodes[i].powi(power)).sum();
        assert_abs_diff_eq!(integral, 1.0 / f64::from(power + 1), epsilon = 1e-15);
        let slope: f64 = (0..n).map(|i| basis.slope(i, 1.0) * basis.nodes[i].powi(n as i32 - 1)).sum();
        assert_abs_diff_eq!(slope, n as f64 - 1.0, epsilon = 1e-11);
    }
}

#[test]
fn stencils_agree_with_a_plain_loop() {
    each_instance(|rng, simd, kernels, dimension, n| {
        let rows = random_rows(rng, n);
        let stencils = kernels.stencils(simd, &rows);
        let ids: Vec<u32> = (0..3 * rows.len() as u32).map(|cell| cell / 3).collect();
        let source = vectors(rng, ids.len() * n);
        let mut target = vectors(rng, ids.len() * n);
        stencils.along(&ids, &source, &mut target, Store::Set(2.0), &[Upcoming::new(&source, 1000); 2]);
        for (at, &value) in flat(&target).iter().enumerate() {
            let cell = at / LANES / n;
            let i = at / LANES % n;
            let lane = at % LANES;
            let node =
                |tap: usize, j: usize| source[(cell + ids.len() + tap - 1) % ids.len() * n + j].0[lane];
            assert_abs_diff_eq!(value, 2.0 * plain_row(&rows[cell / 3], n, i, node), epsilon = 1e-12);
        }
        for (id, axis) in (0..rows.len() as u32).flat_map(|id| (1..dimension).map(move |axis| (id, axis))) {
            let (span, stride) = ragged_span(axis, n);
            let [a, b, c, old] = [(); 4].map(|()| vectors(rng, 4 * n.pow(dimension as u32 - 1)));
            let mut target = old.clone();
            stencils.across(id, [&a, &b, &c], &mut target, &span, Store::Add(-0.5));
            for (at, &value) in flat(&target).iter().enumerate() {
                let i = at / stride % n;
                let sum = plain_row(&rows[id as usize], n, i, |tap, j| {
                    flat([&a, &b, &c][tap])[at - i * stride + j * stride]
                });
                let change = if span.x.contains(&x_of(at, dimension, n)) { -0.5 * sum } else { 0.0 };
                assert_abs_diff_eq!(value, flat(&old)[at] + change, epsilon = 1e-12);
            }
        }
    });
}

/// −C at node `i`, from `value(component, cell, node)`.
fn plain_convection(
    basis: &Basis,
    cell: TransportCell,
    (skew, highest): (bool, f64),
    [normal, carried]: [usize; 2],
    i: usize,
    value: impl Fn(usize, usize, usize) -> f64,
) -> f64 {
    let nodes = 0..basis.count();
    let trace = |c, cell, end| nodes.clone().map(|j| basis.value(j, end) * value(c, cell, j)).sum::<f64>();
    let flux = |face: usize| {
        let [u, q] = [normal, carried].map(|c| [trace(c, face, 1.0), trace(c, face + 1, 0.0)]);
        let speed = 2.0 * u[0].abs().max(u[1].abs());
        let central = if skew { 0.25 * (u[0] + u[1]) * q[face] } else { 0.5 * (u[0] * q[0] + u[1] * q[1]) };
        let inner_u = u[1 - face];
        let inner = q[1 - face];
        let at_rest = if skew { 0.0 } else { 0.5 * inner_u * inner };
        match cell.beyond[face] {
            Beyond::Fluid => central - 0.5 * speed * (q[1] - q[0]),
            Beyond::Slip if carried != normal => at_rest,
            Beyond::Wall | Beyond::Slip => at_rest + [-1.0, 1.0][face] * inner_u.abs() * inner,
            Beyond::Other => 0.0,
        }
    };
    let term = |a: usize, b: usize| basis.slope(a, basis.nodes[b]) * value(normal, 1, b) * basis.weights[b];
    let share = if skew { 0.5 } else { 1.0 };
    let divergence = |k: usize| {
        let volume: f64 = nodes.clone().map(|j| share * term(k, j) * value(carried, 1, j)).sum();
        (volume + basis.value(k, 0.0) * flux(0) - basis.value(k, 1.0) * flux(1)) / basis.weights[k]
    };
    let advection: f64 = nodes.clone().map(|j| (1.0 - share) * term(j, i) * value(carried, 1, j)).sum();
    let slowing: f64 = nodes.clone().map(|k| (highest - 1.0) * basis.highest(i, k) * divergence(k)).sum();
    (divergence(i) + slowing - advection / basis.weights[i]) * cell.inverse_width
}

#[test]
fn transport_agrees_with_a_plain_loop() {
    for (skew, viscosity, highest) in
        [(Some(false), 0.0, 1.0), (Some(true), 0.3, 1.0), (Some(true), 0.0, 0.4), (None, 0.3, 1.0)]
    {
        check_transport(skew, viscosity, highest);
    }
}

fn check_transport(skew: Option<bool>, viscosity: f64, highest: f64) {
    each_instance(|rng, simd, kernels, dimension, n| {
        let basis = Basis::new(n);
        let rows = random_rows(rng, n);
        let transport =
            kernels.transport(simd, skew.map(|skew| ConvectionForm { speed: 2.0, skew, highest }), &rows);
        let cell = |beyond, rows| TransportCell { inverse_width: 0.7, beyond, rows };
        let inner = cell([Beyond::Fluid; 2], [1, 0, 4]);
        let cells = [
            cell([Beyond::Fluid, Beyond::Slip], [0, 1, 2]),
            cell([Beyond::Wall, Beyond::Other], [4, 7, 1]),
            inner,
            inner,
            cell([Beyond::Slip, Beyond::Wall], [1, 0, 4]),
        ];
        let plain = |cell: TransportCell, axis, c: usize, i, node: &dyn Fn(usize, usize, usize) -> f64| {
            // The last targets are for a field of one, to which walls give nothing, and for what slowing adds to that.
            if c >= dimension {
                let beyond =
                    cell.beyond.map(|beyond| if beyond == Beyond::Fluid { beyond } else { Beyond::Other });
                let with_one = |c, tap, j| if c == axis { node(c, tap, j) } else { 1.0 };
                let [slowed, full] = [highest, 1.0].map(|highest| {
                    plain_convection(
                        &basis,
                        TransportCell { beyond, ..cell },
                        (true, highest),
                        [axis, c],
                        i,
                        with_one,
                    )
                });
                return if c == dimension { slowed } else { slowed - full };
            }
            skew.map_or(0.0, |skew| plain_convection(&basis, cell, (skew, highest), [axis, c], i, node))
                - viscosity * plain_row(&rows[cell.rows[c] as usize], n, i, |tap, j| node(c, tap, j))
        };
        let count = dimension + usize::from(skew == Some(true)) + usize::from(highest != 1.0);
        let [lines, mut targets] = [(); 2].map(|()| [(); 5].map(|()| vectors(rng, 5 * n)));
        transport.along(
            &cells,
            viscosity,
            None,
            &lines.each_ref().map(|line| &line[..])[..dimension],
            &mut targets.each_mut().map(|line| &mut line[..])[..count],
        );
        for (c, at) in (0..count).flat_map(|c| (0..5 * n).map(move |at| (c, at))) {
            let node =
                |c: usize, tap: usize, j: usize| lines[c][(at / n + 4 + tap) % 5 * n + j].0[at % LANES];
            assert_abs_diff_eq!(
                targets[c][at].0[at % LANES],
                plain(cells[at / n], 0, c, at % n, &node),
                epsilon = 1e-10
            );
        }
        for axis in 1..dimension {
            let (span, stride) = ragged_span(axis, n);
            let length = 4 * n.pow(dimension as u32 - 1);
            let tiles = [(); 3].map(|()| [(); 3].map(|()| vectors(rng, length)));
            let mut targets = [(); 5].map(|()| vec![Lanes([1.0; LANES]); length]);
            let sources = tiles.each_ref().map(|three| three.each_ref().map(|tile| &tile[..]));
            transport.across(
                &cells[axis - 1],
                viscosity,
                None,
                &sources[..dimension],
                &mut targets.each_mut().map(|tile| &mut tile[..])[..count],
                &span,
            );
            for (c, at) in (0..count).flat_map(|c| (0..length * LANES).step_by(17).map(move |at| (c, at))) {
                let i = at / stride % n;
                let node =
                    |c: usize, tap: usize, j: usize| flat(&tiles[c][tap])[at - i * stride + j * stride];
                let inside = f64::from(span.x.contains(&x_of(at, dimension, n)));
                assert_abs_diff_eq!(
                    flat(&targets[c])[at],
                    1.0 + inside * plain(cells[axis - 1], axis, c, i, &node),
                    epsilon = 1e-10
                );
            }
        }
    });
}

#[test]
fn the_correction_for_the_divergence_agrees_with_a_plain_loop() {
    each_instance(|rng, simd, kernels, dimension, n| {
        let weights = Basis::new(n).weights;
        let widths = numbers(rng, 11);
        let rows = n.pow(dimension as u32 - 1);
        let length = (widths.len() * n).div_ceil(LANES) * rows;
        let [uniform, slowing, u, v, w] = [(); 5].map(|()| vectors(rng, length));
        let velocity = [&u[..], &v, &w];
        let mut rates = [(); 3].map(|()| vec![Lanes([1.0; LANES]); length]);
        let kernel = kernels.transport(simd, None, &[]);
        let mut made = kernel.correct(
            &widths,
            [&uniform, &slowing],
            &velocity,
            &mut rates.each_mut().map(|rate| &mut rate[..]),
        );
        for (c, element) in (0..dimension).flat_map(|c| (0..widths.len()).map(move |element| (c, element))) {
            let nodes = (0..n * rows).map(|node| {
                let x = element * n + node % n;
                let weight: f64 = (0..dimension as u32).map(|axis| weights[node / n.pow(axis) % n]).product();
                ((x / LANES * rows + node / n) * LANES + x % LANES, weight)
            });
            let mean = |value: &dyn Fn(usize) -> f64| {
                nodes.clone().map(|(at, weight)| weight * value(at)).sum::<f64>()
            };
            let [q, e] = [velocity[c], &uniform].map(flat);
            let own = mean(&|at| q[at]);
            let constant = mean(&|at| (q[at] - own) * e[at]);
            for (at, _) in nodes.clone() {
                assert_abs_diff_eq!(flat(&rates[c])[at], 1.0 - own * e[at] + constant, epsilon = 1e-13);
            }
            made[c] +=
                widths[element] * (2.0 * own * mean(&|at| e[at]) - mean(&|at| q[at] * flat(&slowing)[at]));
            made[3] -=
                widths[element] * mean(&|at| q[at] * (flat(&rates[c])[at] - 1.0 + own * flat(&slowing)[at]));
        }
        assert_abs_diff_eq!(made[..], [0.0; 4][..], epsilon = 1e-13);
    });
}

/// Calls `check(rng, simd, size)` for every instruction set and each of `sizes`.
fn each_size(seed: u64, sizes: std::ops::Range<usize>, check: impl Fn(&mut Rng, Simd, usize)) {
    let mut rng = Rng::with_seed(seed);
    for simd in Simd::available() {
        sizes.clone().for_each(|size| check(&mut rng, simd, size));
    }
}

#[test]
fn packing_transposes_and_unpacking_undoes_it() {
    each_size(2, 1..20, |rng, simd, rows| {
        let tile = vectors(rng, 2 * rows);
        let mut doubled = vectors(rng, 2 * rows);
        let mut line = vec![Lanes::ZERO; 16];
        for first in (0..rows).step_by(LANES) {
            pack(simd, &tile, rows, first, &mut line);
            for (x, row) in (0..16).flat_map(|x| (first..rows.min(first + LANES)).map(move |row| (x, row))) {
                assert_eq!(line[x].0[row - first], tile[x / LANES * rows + row].0[x % LANES]);
            }
            unpack(simd, &line, &mut doubled, rows, first, false);
            unpack(simd, &line, &mut doubled, rows, first, true);
        }
        assert!(flat(&doubled).iter().zip(flat(&tile)).all(|(&twice, once)| twice == 2.0 * once));
    });
}

#[test]
fn faces_agree_with_a_plain_loop() {
    each_instance(|rng, simd, _, dimension, n| {
        let rows = n.pow(dimension as u32 - 1);
        for (axis, element) in (0..dimension).flat_map(|axis| (0..8).map(move |element| (axis, element))) {
            let crossing = Crossing { axis, element, rows };
            let profile = numbers(rng, n);
            let data = numbers(rng, rows);
            let tile = vectors(rng, n * rows);
            let mut sums = vec![1.0; rows];
            let mut lifted = tile.clone();
            let mut expected = flat(&tile).to_vec();
            crossing.contract(simd, &tile, &profile, &mut sums);
            crossing.lift(simd, &mut lifted, &profile, 3.0, &data);
            for (i, line) in (0..n * rows).map(|at| (at % n, at / n)) {
                let mut node = vec![line % n, line / n];
                node.insert(axis, i);
                let x = element * n + node[0];
                let at = (x / LANES * rows + node[2] * n + node[1]) * LANES + x % LANES;
                sums[line] -= profile[i] * flat(&tile)[at];
                expected[at] += 3.0 * profile[i] * data[line];
            }
            assert_abs_diff_eq!(sums[..], vec![0.0; rows][..], epsilon = 1e-14);
            assert_abs_diff_eq!(flat(&lifted), &expected[..], epsilon = 1e-14);
        }
    });
}

#[test]
fn pointwise_arithmetic_agrees_with_plain_loops() {
    each_size(5, 1..5, |rng, simd, count| {
        let [a, b, c] = [(); 3].map(|()| vectors(rng, 3 * count));
        let along_x = vectors(rng, 3);
        let rows = numbers(rng, count);
        let all = 0..3 * count * LANES;
        let x = |at: usize| along_x[at / LANES / count].0[at % LANES];
        let weights = Weights { along_x: &along_x, rows: &rows };
        let weight = |at| x(at) * rows[at / LANES % count];
        let u = flat(&a);
        let v = flat(&b);
        let w = flat(&c);
        let mut result = a.clone();
        let mut sum = vec![Lanes([f64::NAN; LANES]); a.len()];
        let mut last = c.clone();
        simd.advance(&mut sum, [0.5, 2.0, 3.0], [&a, &b], &mut last);
        simd.combine(&mut result, 0.5, [(2.0, &b), (3.0, &c)]);
        assert_abs_diff_eq!(flat(&sum), flat(&result), epsilon = 1e-14);
        assert_eq!(last, b);
        simd.weigh(&mut result, weights);
        simd.divide(&mut result, &Lanes([4.0; LANES]), 2.0, &vec![0.5; 3 * count]);
        for at in all.clone() {
            assert_abs_diff_eq!(
                flat(&result)[at],
                (0.5 * u[at] + 2.0 * v[at] + 3.0 * w[at]) * weight(at) / 5.0,
                epsilon = 1e-14
            );
        }
        assert_abs_diff_eq!(
            simd.dot(&a, &b, weights),
            all.clone().map(|at| u[at] * v[at] * weight(at)).sum::<f64>(),
            epsilon = 1e-13
        );
        let largest = |x: &dyn Fn(usize) -> f64, y: f64, z: f64| {
            all.clone().map(|at| u[at].abs() * x(at) + v[at].abs() * y + w[at].abs() * z).fold(0.0, f64::max)
        };
        let expected = [largest(&x, 2.0, 3.0), largest(&|_| 1.0, 1.0, 1.0)];
        assert_abs_diff_eq!(
            simd.fastest([&a, &b, &c], &along_x, [2.0, 3.0])[..],
            expected[..],
            epsilon = 1e-14
        );
        result[0].0[3] = f64::NAN;
        assert_eq!(simd.fastest([&a, &result, &[]], &along_x, [2.0, 3.0]), [f64::INFINITY; 2]);
    });
}

#[test]
fn transforms_agree_with_a_plain_loop() {
    let mut rng = Rng::with_seed(3);
    for (simd, size) in Simd::available().into_iter().flat_map(|simd| (1..15).map(move |size| (simd, size))) {
        let mut factor = || {
            let mut order: Vec<_> = (0..2 * size).collect();
            let entries = numbers(&mut rng, size * size);
            rng.shuffle(&mut order);
            // The second block is a butterfly where its size allows, with scales on its rows or its columns.
            let on_rows = rng.bool();
            let entry = |k, i: usize, j: usize| match k {
                0 => entries[i + size * j],
                _ => (-1.0_f64).powi((i & j).count_ones() as i32) * entries[if on_rows { i } else { j }],
            };
            let block = |k| {
                Block::from_fn(
                    order[k * size..][..size].to_vec(),
                    (k..2 * size).step_by(2).collect(),
                    |i, j| entry(k, i, j),
                )
            };
            vec![block(0), block(1)]
        };
        let factors: Vec<_> = (0..=size % 5).map(|_| factor()).collect();
        let mut line = vectors(&mut rng, 2 * size);
        let mut expected: Vec<f64> = line.iter().map(|lanes| lanes.0[5]).collect();
        for factor in &factors {
            let source = expected.clone();
            for (block, i) in factor.iter().flat_map(|block| (0..size).map(move |i| (block, i))) {
                expected[block.rows[i]] =
                    (0..size).map(|j| block.entries[i * size + j] * source[block.columns[j]]).sum();
            }
        }
        Transform::new(simd, 2 * size, &factors).apply(&mut line, &mut vec![Lanes::ZERO; 4 * size]);
        line.iter()
            .zip(expected)
            .for_each(|(lanes, value)| assert_abs_diff_eq!(lanes.0[5], value, epsilon = 1e-12));
    }
}

#[test]
fn time_kernels_agree_with_a_plain_loop() {
    let mut rng = Rng::with_seed(4);
    for (simd, q) in Simd::available().into_iter().flat_map(|simd| (1..=13).map(move |q| (simd, q))) {
        let identity: Vec<f64> = (0..q * q).map(|k| f64::from(k % q == k / q)).collect();
        let a: Vec<f64> =
            (0..q * q).map(|k| if k % q > k / q + 1 { 0.0 } else { identity[k] + 0.1 * rng.f64() }).collect();
        let enter = identity.clone();
        let leave = identity.clone();
        let matrices =
            TimeMatrices { integral: a.clone(), derivative: identity, enter, hessenberg: a.clone(), leave };
        let kernels = time_kernels(simd, q - 1, &matrices).unwrap();
        let x = vectors(&mut rng, q);
        let eigenvalues = vectors(&mut rng, 1);
        let mut product = x.clone();
        kernels.multiply(TimeMatrix::Integral, 3.0, &mut product.chunks_mut(1).collect::<Vec<_>>());
        let mut b = x.clone();
        for (i, lane) in (0..q * LANES).map(|at| (at / LANES, at % LANES)) {
            let plain: f64 = (0..q).map(|j| 3.0 * a[i + q * j] * x[j].0[lane]).sum();
            assert_abs_diff_eq!(product[i].0[lane], plain, epsilon = 1e-13);
            b[i].0[lane] += (eigenvalues[0].0[lane] + 2.0) * plain;
        }
        kernels.solve(
            3.0,
            &[Lanes(eigenvalues[0].0.map(|value| value + 2.0))],
            &mut b.chunks_mut(1).collect::<Vec<_>>(),
        );
        assert_abs_diff_eq!(flat(&b), flat(&x), epsilon = 1e-13);
    }
}

#[test]
fn face_values_agree_with_a_plain_loop() {
    each_instance(|rng, simd, kernels, dimension, n| {
        let rows: Vec<FaceRow> = (0..2).map(|_| std::array::from_fn(|_| numbers(rng, n))).collect();
        let kernel = kernels.face_values(simd, &rows);
        let ids = [0, 1, 1, 1, 0];
        let plain = |id: u32, end: usize, node: &dyn Fn(usize, usize) -> f64| {
            (0..2 * n)
                .map(|k| 0.5 * rows[id as usize][2 * end + k / n][k % n] * node(end + k / n, k % n))
                .sum::<f64>()
        };
        let line = vectors(rng, 5 * n);
        let mut faces = vec![Lanes([1.0; LANES]); 10];
        kernel.along(&ids, &line, 0.5, &mut faces);
        for (at, face) in faces.iter().enumerate() {
            let node = |tap: usize, j: usize| line[(at / 2 + 4 + tap) % 5 * n + j].0[3];
            assert_abs_diff_eq!(face.0[3], 1.0 + plain(ids[at / 2], at % 2, &node), epsilon = 1e-13);
        }
        let length = 4 * n.pow(dimension as u32 - 1);
        for axis in 1..dimension {
            let tiles = [(); 3].map(|()| vectors(rng, length));
            let mut faces = vec![Lanes::ZERO; 2 * length / n];
            let (span, _) = ragged_span(axis, n);
            kernel.across(1, tiles.each_ref().map(|tile| &tile[..]), 0.5, &mut faces, &span);
            for (at, &face) in flat(&faces).iter().enumerate() {
                let (first, stride) = cell_in_tile(at / LANES / 2, axis, n);
                let node = |tap: usize, j: usize| tiles[tap][first + j * stride].0[at % LANES];
                let inside = f64::from(span.x.contains(&x_of(first * LANES + at % LANES, dimension, n)));
                assert_abs_diff_eq!(face, inside * plain(1, at / LANES % 2, &node), epsilon = 1e-13);
            }
        }
    });
}

/// The first vector of a cell that a sweep along y or z visits, and the vectors between its nodes.
fn cell_in_tile(cell: usize, axis: usize, n: usize) -> (usize, usize) {
    if axis == 1 { (cell * n, 1) } else { (cell / n * n * n + cell % n, n) }
}

#[test]
fn a_carried_scalar_agrees_with_a_plain_loop() {
    each_instance(|rng, simd, kernels, dimension, n| {
        let basis = Basis::new(n);
        let rows = random_rows(rng, n);
        let kernel =
            kernels.transport(simd, Some(ConvectionForm { speed: 1.0, skew: true, highest: 1.0 }), &rows);
        let cell = TransportCell { inverse_width: 0.7, beyond: [Beyond::Fluid; 2], rows: [1; 3] };
        let plain =
            |i: usize, faces: [f64; 2], speed: &dyn Fn(usize) -> f64, node: &dyn Fn(usize, usize) -> f64| {
                let trace = |tap, end| (0..n).map(|j| basis.value(j, end) * node(tap, j)).sum::<f64>();
                let flux = |face: usize| {
                    let sides = [trace(face, 1.0), trace(face + 1, 0.0)];
                    faces[face] * (sides[usize::from(faces[face] < 0.0)] - 0.5 * sides[1 - face])
                };
                let weak: f64 = (0..n)
                    .map(|j| basis.weights[j] * basis.slope(i, basis.nodes[j]) * speed(j) * node(1, j))
                    .sum();
                let slope: f64 = (0..n).map(|j| basis.slope(j, basis.nodes[i]) * node(1, j)).sum();
                let lifted = flux(0) * basis.value(i, 0.0) - flux(1) * basis.value(i, 1.0);
                0.7 * ((0.5 * weak + lifted) / basis.weights[i] - 0.5 * speed(i) * slope)
                    - 0.3 * plain_row(&rows[1], n, i, node)
            };
        let [line, speeds, mut target] = [(); 3].map(|()| vectors(rng, 3 * n));
        let faces = vectors(rng, 6);
        kernel.along(
            &[cell; 3],
            0.3,
            Some(Carrying { nodes: &speeds, faces: &faces }),
            &[&line],
            &mut [&mut target],
        );
        for (at, value) in target.iter().enumerate() {
            let own = at / n;
            let node = |tap: usize, j: usize| line[(at / n + 2 + tap) % 3 * n + j].0[5];
            let expected = plain(
                at % n,
                [0, 1].map(|end| faces[2 * own + end].0[5]),
                &|j| speeds[own * n + j].0[5],
                &node,
            );
            assert_abs_diff_eq!(value.0[5], expected, epsilon = 1e-10);
        }
        let length = 2 * n.pow(dimension as u32 - 1);
        for axis in 1..dimension {
            let [before, own, after, speeds] = [(); 4].map(|()| vectors(rng, length));
            let faces = vectors(rng, 2 * length / n);
            let tiles = [&before[..], &own, &after];
            let mut target = vec![Lanes::ZERO; length];
            let span = Span { axis, x: 0..2 * LANES, upcoming: &[] };
            kernel.across(
                &cell,
                0.3,
                Some(Carrying { nodes: &speeds, faces: &faces }),
                &[tiles],
                &mut [&mut target],
                &span,
            );
            for (number, i) in (0..length).map(|at| (at / n, at % n)) {
                let (first, stride) = cell_in_tile(number, axis, n);
                let speed = |j: usize| speeds[first + j * stride].0[2];
                let node = |tap: usize, j: usize| tiles[tap][first + j * stride].0[2];
                let expected = plain(i, [0, 1].map(|end| faces[2 * number + end].0[2]), &speed, &node);
                assert_abs_diff_eq!(target[first + i * stride].0[2], expected, epsilon = 1e-10);
            }
        }
    });
}

#[test]
fn crossing_rates_agree_with_a_plain_loop() {
    each_size(9, 1..6, |rng, simd, n| {
        let weights = [numbers(rng, n), numbers(rng, n)];
        let across = [0.7, 1.3];
        let frame = 0.2;
        let velocity = [(); 3].map(|()| vectors(rng, 2 * n * n));
        let along_x = [Lanes([0.9; LANES]); 2];
        let motion =
            TileMotion { velocity: velocity.each_ref().map(|tile| &tile[..]), along_x: &along_x, across };
        let mut means = vectors(rng, 2 * (1 + 2 * n));
        let single =
            motion.peak_and_means(simd, frame, weights.each_ref().map(|weights| &weights[..]), &mut means);
        let mut expected = vec![0.0; LANES * means.len()];
        let mut largest = [0.0_f64; 3];
        for at in 0..2 * n * n * LANES {
            let [u, v, w] = velocity.each_ref().map(|tile| flat(tile)[at]);
            let parts = [0.9 * (u - frame).abs(), across[0] * v.abs(), across[1] * w.abs()];
            let rate = parts.iter().sum::<f64>();
            let sideways = parts[1] + parts[2];
            let found = [parts.into_iter().fold(0.0, f64::max), sideways + 0.9 * u, sideways - 0.9 * u];
            largest = std::array::from_fn(|k| largest[k].max(found[k]));
            let x = x_of(at, 3, n);
            let y = at / LANES % n;
            let z = at / LANES / n % n;
            let [of_y, of_z] = [weights[0][y], weights[1][z]];
            for (line, weight) in [(0, of_y * of_z), (1 + y, of_z), (1 + n + z, of_y)] {
                expected[2 * LANES * line + x] += weight * rate;
            }
        }
        let [forward, backward] = motion.signed_peaks(simd);
        assert_abs_diff_eq!([single, forward, backward][..], largest[..], epsilon = 1e-14);
        assert_abs_diff_eq!(flat(&means), &expected[..], epsilon = 1e-13);
    });
}

#[test]
fn a_matrix_for_each_lane_agrees_with_a_plain_loop() {
    each_size(10, 1..6, |rng, simd, n| {
        let matrix = vectors(rng, n * n);
        let source = vectors(rng, 6 * n);
        let mut target = vectors(rng, 6 * n);
        simd.multiply_lanes(&matrix, 3, &source, &mut target);
        for (at, i, lane) in (0..6 * n).map(|at| (at, at / 3 % n, at % LANES)) {
            let expected: f64 =
                (0..n).map(|j| matrix[i * n + j].0[lane] * source[at - 3 * i + 3 * j].0[lane]).sum();
            assert_abs_diff_eq!(target[at].0[lane], expected, epsilon = 1e-14);
        }
    });
}

#[test]
fn adding_a_mode_agrees_with_a_plain_loop() {
    each_size(6, 1..6, |rng, simd, n| {
        let [amplitude, change] = [(); 2].map(|()| numbers(rng, n));
        let before = vectors(rng, 6 * n);
        let mut after = before.clone();
        simd.add_mode(&mut after, 3, [&amplitude, &change]);
        for (at, value) in after.iter().enumerate() {
            let node = at / 3 % n;
            let sum: f64 = (0..n).map(|j| amplitude[j] * before[at - 3 * node + 3 * j].0[4]).sum();
            assert_abs_diff_eq!(value.0[4], before[at].0[4] + change[node] * sum, epsilon = 1e-14);
        }
    });
}
