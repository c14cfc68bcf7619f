//! The nodal basis: Lagrange polynomials through the Gauss-Legendre points of [0, 1].

/// The Lagrange basis of one degree, with its quadrature rule.
#[derive(Clone, Debug)]
pub struct Basis {
    /// The Gauss-Legendre points, in increasing order.
    pub nodes: Vec<f64>,
    /// Their weights, which sum to one.
    pub weights: Vec<f64>,
}

impl Basis {
    /// The basis with `count` nodes, of degree `count - 1`.
    pub fn new(count: usize) -> Self {
        let mut nodes = vec![0.0; count];
        let mut weights = vec![0.0; count];
        for i in 0..count.div_ceil(2) {
            let mut x = (std::f64::consts::PI * (i as f64 + 0.75) / (count as f64 + 0.5)).cos();
            // Newton's method converges from this guess in four steps at most.
            for _ in 0..8 {
                let (value, slope) = legendre(count, x);
                x -= value / slope;
            }
            let weight = 1.0 / ((1.0 - x * x) * legendre(count, x).1.powi(2));
            let mirror = count - 1 - i;
            (nodes[i], nodes[mirror]) = (0.5 - 0.5 * x, 0.5 + 0.5 * x);
            (weights[i], weights[mirror]) = (weight, weight);
        }
        Self { nodes, weights }
    }

    /// The number of nodes.
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    /// Basis function `i` at `x`.
    pub fn value(&self, i: usize, x: f64) -> f64 {
        self.product(i, i, x)
    }

    /// The derivative of basis function `i` at `x`.
    pub fn slope(&self, i: usize, x: f64) -> f64 {
        let others = (0..self.count()).filter(|&k| k != i);
        others.map(|k| self.product(i, k, x) / (self.nodes[i] - self.nodes[k])).sum()
    }

    /// Every basis function at `x`.
    pub fn values(&self, x: f64) -> Vec<f64> {
        (0..self.count()).map(|i| self.value(i, x)).collect()
    }

    /// The Legendre polynomial of `degree` at node `i`, scaled to end at one.
    pub fn mode(&self, degree: usize, i: usize) -> f64 {
        if degree == 0 { 1.0 } else { legendre(degree, 2.0 * self.nodes[i] - 1.0).0 }
    }

    /// Entry (`i`, `j`) of the projection onto the highest Legendre mode.
    pub fn highest(&self, i: usize, j: usize) -> f64 {
        let degree = self.count() - 1;
        (2 * degree + 1) as f64 * self.mode(degree, i) * self.mode(degree, j) * self.weights[j]
    }

    /// The factors of basis function `i`, without the one that vanishes at node `skipped`.
    fn product(&self, i: usize, skipped: usize, x: f64) -> f64 {
        let others = (0..self.count()).filter(|&k| k != i && k != skipped);
        others.map(|k| (x - self.nodes[k]) / (self.nodes[i] - self.nodes[k])).product()
    }
}

/// The Legendre polynomial of `degree` and its derivative, at `x` inside (-1, 1).
fn legendre(degree: usize, x: f64) -> (f64, f64) {
    let mut previous = 1.0;
    let mut value = x;
    for k in (1..degree).map(|k| k as f64) {
        (previous, value) = (value, ((2.0 * k + 1.0) * x * value - k * previous) / (k + 1.0));
    }
    (value, degree as f64 * (x * value - previous) / (x * x - 1.0))
}
