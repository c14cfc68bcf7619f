//! Terms that a program adds.

use crate::common::{cavity, distance, line, run, treatments};
use stagger::{Error, Method, Solver, Term, Tile, Vector};

/// The force (y + t, x), which knows nothing of solids.
#[derive(Clone)]
struct Shear;

impl Term for Shear {
    fn name(&self) -> &str {
        "shear"
    }

    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]) {
        rates
            .iter_mut()
            .zip(tile.points())
            .for_each(|(rate, [x, y, z])| *rate += [y + tile.time(), x, z][component]);
    }

    fn frequency(&self, _: &Tile, _: f64) -> f64 {
        0.0
    }

    fn changes_with_time(&self) -> bool {
        true
    }
}

#[test]
fn a_term_acts_as_the_same_body_force_does() {
    let flow = cavity::<3>(line(0.0, 1.0, 3), 0.02).solid("block", [[0.0, 1.0 / 3.0]; 3]);
    let forced = flow.clone().force(Vector::new(|[x, y, z], t| [y + t, x, z]));
    for method in treatments(2).map(|method| method.dt(0.005)) {
        let [by_term, by_force] = [&flow.clone().term(Shear), &forced].map(|flow| run(flow, &method, 0.02));
        assert!(distance(&by_term, &by_force) < 1e-12, "{method:?}");
        approx::assert_relative_eq!(
            by_term.kinetic_energy(),
            by_force.kinetic_energy(),
            max_relative = 1e-11
        );
    }
    assert!(matches!(
        Solver::new(&flow.term(Shear).term(Shear), &Method::rk3(2)),
        Err(Error::Invalid { setting: "term", .. })
    ));
}
