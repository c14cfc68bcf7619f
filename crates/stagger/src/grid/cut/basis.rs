//! The Lagrange polynomials of a cut cell.

use super::modes::LegendreModes;
use super::polynomials::Polynomials;
use crate::geometry::Point;
use crate::grid::dense::{Dense, add_product, dot, inverse, product};
use stagger_kernels::Basis;

/// What they are combined from.
enum Family {
    /// In the cross-section of extruded bodies.
    Planar(Polynomials),
    Spatial(LegendreModes),
}

/// The Lagrange polynomials through some nodes.
pub struct CutBasis {
    /// In the coordinates of the section.
    pub(crate) nodes: Vec<[f64; 3]>,
    family: Family,
    /// From values at the nodes to the coefficients of that.
    pub(crate) coefficients: Dense,
}

impl CutBasis {
    /// With nodes among the points of a rule. Each is where the earlier ones tell least, which keeps interpolation stable.
    pub(super) fn on(rule: &[(Point, f64)], side: usize) -> Option<Self> {
        let polynomials = Polynomials::on(rule, side)?;
        let points = rule.iter().map(|(point, _)| *point).collect::<Vec<_>>();
        let mut rest = polynomials.values(&points).transpose().to_owned();
        let mut nodes = Vec::new();
        for _ in 0..side * side {
            let sizes: Vec<f64> = (0..points.len())
                .map(|point| dot(rest.col_as_slice(point), rest.col_as_slice(point)))
                .collect();
            // Round-off must not decide between equals.
            let enough = 0.97 * sizes.iter().copied().fold(0.0, f64::max);
            let best = sizes.iter().position(|&size| size >= enough)?;
            let direction = rest.subcols(best, 1).to_owned();
            let shares = product(direction.transpose(), rest.as_ref());
            add_product(rest.as_mut(), -1.0 / sizes[best], direction.as_ref(), shares.as_ref());
            nodes.push(points[best]);
        }
        Some(Self::through(nodes, polynomials.angle))
    }

    /// Through (N + 1)² nodes, in a frame at this `angle`.
    pub(crate) fn through(nodes: Vec<Point>, angle: f64) -> Self {
        let rule: Vec<_> = nodes.iter().map(|&node| (node, 1.0)).collect();
        let polynomials = Polynomials::turned(&rule, nodes.len().isqrt(), angle);
        Self {
            coefficients: inverse(&polynomials.values(&nodes)),
            nodes: nodes.into_iter().map(|[x, y]| [x, y, 0.0]).collect(),
            family: Family::Planar(polynomials),
        }
    }

    pub(super) fn of_modes(nodes: Vec<[f64; 3]>, modes: LegendreModes, coefficients: Dense) -> Self {
        Self { nodes, family: Family::Spatial(modes), coefficients }
    }

    /// The number of its nodes.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn lower_degrees(&self) -> LowerDegrees {
        match &self.family {
            Family::Planar(polynomials) => {
                let coordinate = |direction: Point| {
                    let offset =
                        |node: &[f64; 3]| dot(&direction, &[0, 1].map(|k| node[k] - self.nodes[0][k]));
                    self.nodes.iter().map(offset).collect()
                };
                LowerDegrees::OfCoordinates(polynomials.frame.map(coordinate))
            }
            Family::Spatial(modes) => {
                let mut lower = modes.clone();
                lower.degrees.retain(|degrees| !degrees.contains(&(modes.side - 1)));
                LowerDegrees::Given(lower.values(&self.nodes))
            }
        }
    }

    /// In a cross-section: its angle, and then its nodes. In space: its box, and then each node with the degrees of one mode.
    pub fn row(&self) -> Vec<f64> {
        match &self.family {
            Family::Planar(polynomials) => [polynomials.angle]
                .into_iter()
                .chain(self.nodes.iter().flat_map(|&[x, y, _]| [x, y]))
                .collect(),
            Family::Spatial(modes) => {
                let pairs = self
                    .nodes
                    .iter()
                    .zip(&modes.degrees)
                    .flat_map(|(&node, degrees)| [node, degrees.map(|k| k as f64)]);
                modes.bounds.into_iter().flatten().chain(pairs.flatten()).collect()
            }
        }
    }

    /// The inverse of [`Self::row`], unless that is not of this degree.
    pub fn from_row(row: &[f64], degree: usize) -> Option<Self> {
        if row.len() == 1 + 2 * (degree + 1).pow(2) {
            return Some(Self::through(row[1..].as_chunks().0.into(), row[0]));
        }
        let ([[a, b, c, d, e, f], pairs @ ..], []) = row.as_chunks::<6>() else { return None };
        let nodes: Vec<_> = pairs.iter().map(|pair| [pair[0], pair[1], pair[2]]).collect();
        let degrees: Vec<_> = pairs.iter().map(|pair| [3, 4, 5].map(|k| pair[k] as usize)).collect();
        (!nodes.is_empty() && degrees.as_flattened().iter().all(|&own| own <= degree)).then_some(())?;
        let modes = LegendreModes { bounds: [[*a, *b], [*c, *d], [*e, *f]], degrees, side: degree + 1 };
        let coefficients = inverse(&modes.values(&nodes));
        Some(Self::of_modes(nodes, modes, coefficients))
    }

    /// A row for each point of the section.
    pub(crate) fn values<const K: usize>(&self, points: &[[f64; K]]) -> Dense {
        let own = match &self.family {
            Family::Planar(polynomials) => polynomials.values(&resized(points)),
            Family::Spatial(modes) => modes.values(&resized(points)),
        };
        product(own.as_ref(), self.coefficients.as_ref())
    }

    /// From values at the nodes to those of the derivative along an axis of the section.
    pub(crate) fn slopes(&self, axis: usize) -> Dense {
        let own = match &self.family {
            Family::Planar(polynomials) => polynomials.evaluate(&resized(&self.nodes), Some(axis)),
            Family::Spatial(modes) => {
                let all = LegendreModes::new(modes.bounds, modes.side, true);
                product(all.values(&self.nodes).as_ref(), modes.derivative(axis, &all).as_ref())
            }
        };
        let mut slopes = product(own.as_ref(), self.coefficients.as_ref());
        // A constant then has no slope, to the last bit.
        for row in 0..slopes.nrows() {
            slopes[(row, row)] -= slopes.row(row).iter().sum::<f64>();
        }
        slopes
    }
}

/// The polynomials of a cut cell that have the degree N − 1 along each axis.
pub(crate) enum LowerDegrees {
    /// They are the products of these two coordinates at the nodes.
    OfCoordinates([Vec<f64>; 2]),
    /// A column has each at the nodes.
    Given(Dense),
}

fn resized<const K: usize, const L: usize>(points: &[[f64; K]]) -> Vec<[f64; L]> {
    points.iter().map(|point| std::array::from_fn(|k| point.get(k).copied().unwrap_or(0.0))).collect()
}

/// ℓⱼ′(ξᵢ), by i and then j.
pub(crate) fn slope_table(basis: &Basis) -> Vec<Vec<f64>> {
    basis.nodes.iter().map(|&node| (0..basis.count()).map(|j| basis.slope(j, node)).collect()).collect()
}
