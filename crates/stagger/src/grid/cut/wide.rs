//! Numbers of about 79 bits, each the sum of two doubles.

/// So many of them. One that is *split* has only 26 bits in its head, so that the product of two heads is exact.
#[derive(Clone, Copy)]
pub(super) struct Wide<const K: usize> {
    heads: [f64; K],
    tails: [f64; K],
}

fn head(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & (u64::MAX << 27))
}

impl<const K: usize> From<[f64; K]> for Wide<K> {
    /// It is split.
    fn from(values: [f64; K]) -> Self {
        Self { heads: values, tails: [0.0; K] }.split()
    }
}

impl<const K: usize> Wide<K> {
    pub(super) const ZERO: Self = Self { heads: [0.0; K], tails: [0.0; K] };

    pub(super) fn rounded(&self) -> [f64; K] {
        std::array::from_fn(|k| self.heads[k] + self.tails[k])
    }

    pub(super) fn split(&self) -> Self {
        let heads = self.rounded().map(head);
        Self { heads, tails: std::array::from_fn(|k| (self.heads[k] - heads[k]) + self.tails[k]) }
    }

    /// The product of two that are split.
    pub(super) fn times(&self, other: &Self) -> Self {
        Self {
            heads: std::array::from_fn(|k| self.heads[k] * other.heads[k]),
            tails: std::array::from_fn(|k| {
                self.heads[k] * other.tails[k] + self.tails[k] * (other.heads[k] + other.tails[k])
            }),
        }
    }

    /// Adds `factor` times one that is split. Knuth's two-sum recovers what the heads lose.
    #[inline]
    pub(super) fn add_multiple(&mut self, factor: f64, other: &Self) {
        let upper = head(factor);
        let lower = factor - head(factor);
        for k in 0..K {
            let old = self.heads[k];
            let term = upper * other.heads[k];
            self.heads[k] = old + term;
            let taken = self.heads[k] - old;
            self.tails[k] += (old - (self.heads[k] - taken))
                + (term - taken)
                + (lower * other.heads[k] + factor * other.tails[k]);
        }
    }
}

#[test]
fn a_square_keeps_what_a_double_rounds_away() {
    let value = 1.0 / 3.0_f64;
    let mut square = Wide::from([value]).times(&Wide::from([value]));
    square.add_multiple(-1.0, &Wide::from([value * value]));
    approx::assert_relative_eq!(
        square.rounded()[0],
        value.mul_add(value, -(value * value)),
        max_relative = 1e-6,
        epsilon = 0.0
    );
}
