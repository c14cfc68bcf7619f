//! A dense matrix that is stored for streaming: row after row, each in whole vectors.
//!
//! The blocks of a body in 3D do not fit in the cache, so a product costs what it takes to read them. A preconditioner
//! keeps them in single precision for that reason.

use super::dense::Dense;
use stagger_kernels::{LANES, Lanes, Simd};

/// The rows that go through a product together.
const ROWS: usize = 4;

pub(crate) trait Entry: Copy + Default + Into<f64> + Send + Sync {
    fn nearest(value: f64) -> Self;
}

impl Entry for f64 {
    fn nearest(value: f64) -> Self {
        value
    }
}

impl Entry for f32 {
    fn nearest(value: f64) -> Self {
        value as f32
    }
}

#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
struct Entries<T>([T; LANES]);

#[derive(Default)]
pub(crate) struct Panel<T> {
    /// Over `scale`, a power of two, so that they suit single precision in any units. Rows of zeros fill up the last group.
    entries: Vec<Entries<T>>,
    scale: f64,
    rows: usize,
    vectors: usize,
}

impl<T: Entry> Panel<T> {
    /// Some blocks of so many `rows`, side by side.
    pub(crate) fn beside<'a>(rows: usize, blocks: impl IntoIterator<Item = &'a Dense>) -> Self {
        let columns: Vec<&[f64]> =
            blocks.into_iter().flat_map(|block| (0..block.ncols()).map(|k| block.col_as_slice(k))).collect();
        Self::from_fn([rows, columns.len()], |row, column| columns[column][row])
    }

    /// The transpose of that, whose [`Self::add_rows`] multiplies by the blocks themselves.
    pub(crate) fn transposed<'a>(rows: usize, blocks: impl IntoIterator<Item = &'a Dense>) -> Self {
        let columns: Vec<&[f64]> =
            blocks.into_iter().flat_map(|block| (0..block.ncols()).map(|k| block.col_as_slice(k))).collect();
        Self::from_fn([columns.len(), rows], |row, column| columns[row][column])
    }

    pub(crate) fn from_fn([rows, columns]: [usize; 2], entry: impl Fn(usize, usize) -> f64) -> Self {
        let places = || (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column)));
        let largest =
            places().fold(f64::MIN_POSITIVE, |largest, (row, column)| entry(row, column).abs().max(largest));
        let scale = largest.log2().ceil().exp2();
        let vectors = columns.div_ceil(LANES);
        let mut entries = vec![Entries([T::default(); LANES]); rows.next_multiple_of(ROWS) * vectors];
        for (row, column) in places() {
            entries[row * vectors + column / LANES].0[column % LANES] =
                T::nearest(entry(row, column) / scale);
        }
        Self { entries, scale, rows, vectors }
    }

    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    /// The length of a row, with its padding.
    pub(crate) fn width(&self) -> usize {
        self.vectors * LANES
    }

    #[inline(always)]
    fn groups(&self) -> impl Iterator<Item = [&[Entries<T>]; ROWS]> {
        let vectors = self.vectors;
        self.entries
            .chunks_exact((ROWS * vectors).max(1))
            .map(move |group| std::array::from_fn(|k| &group[k * vectors..][..vectors]))
    }

    /// Sets `products` to that of each row with `source`, which must be aligned, and finite in the padding.
    pub(crate) fn dot_rows(&self, simd: Simd, source: &[f64], products: &mut [f64]) {
        let source: &[Lanes] = bytemuck::cast_slice(&source[..self.width()]);
        simd.vectorise(
            #[inline(always)]
            || {
                for ([a, b, c, d], products) in self.groups().zip(products[..self.rows].chunks_mut(ROWS)) {
                    let mut sums = [[0.0; LANES]; ROWS];
                    for ((((source, a), b), c), d) in source.iter().zip(a).zip(b).zip(c).zip(d) {
                        for (sum, row) in sums.iter_mut().zip([a, b, c, d]) {
                            *sum =
                                std::array::from_fn(|lane| sum[lane] + row.0[lane].into() * source.0[lane]);
                        }
                    }
                    // The compiler would otherwise put the rows in the lanes, to suit the sums below.
                    for (product, s) in products.iter_mut().zip(std::hint::black_box(&sums)) {
                        *product =
                            self.scale * (((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7])));
                    }
                }
            },
        );
    }

    /// Adds each row, times `factor` and its weight, to `target`, which must be aligned.
    pub(crate) fn add_rows(&self, simd: Simd, factor: f64, weights: &[f64], target: &mut [f64]) {
        let target: &mut [Lanes] = bytemuck::cast_slice_mut(&mut target[..self.width()]);
        simd.vectorise(
            #[inline(always)]
            || {
                for ([a, b, c, d], weights) in self.groups().zip(weights[..self.rows].chunks(ROWS)) {
                    let w: [f64; ROWS] = std::array::from_fn(|k| {
                        weights.get(k).map_or(0.0, |weight| factor * self.scale * weight)
                    });
                    for ((((target, a), b), c), d) in target.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                        let sum = std::array::from_fn(|lane| {
                            let first = w[0] * a.0[lane].into() + w[1] * b.0[lane].into();
                            target.0[lane] + (first + (w[2] * c.0[lane].into() + w[3] * d.0[lane].into()))
                        });
                        *target = Lanes(sum);
                        // Nor should it vectorise this loop across the vectors.
                        std::hint::black_box(());
                    }
                }
            },
        );
    }
}

#[test]
fn its_products_are_those_of_the_matrix() {
    use super::dense::{add_image, with_zeros};
    let mut random = fastrand::Rng::with_seed(1);
    for simd in Simd::available() {
        let [rows, columns] = [random.usize(1..30), random.usize(1..30)];
        let matrix = Dense::from_fn(rows, columns, |_, _| 1e-50 * (random.f64() - 0.5));
        let exact = Panel::<f64>::beside(rows, [&matrix]);
        let single = Panel::<f32>::transposed(rows, [&matrix]);
        with_zeros([exact.width(), rows, rows, single.width()], |[source, wanted, dots, sums]| {
            source[..columns].fill_with(|| random.f64());
            add_image(wanted, 1.0, matrix.as_ref(), &source[..columns]);
            exact.dot_rows(simd, source, dots);
            single.add_rows(simd, 2.0, source, sums);
            for ((wanted, dot), sum) in wanted.iter().zip(dots).zip(sums) {
                assert!((wanted - *dot).abs() < 1e-64 && (2.0 * wanted - *sum).abs() < 1e-56);
            }
        });
    }
}
