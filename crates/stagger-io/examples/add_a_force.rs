//! A new force: the drag of a porous bed on the lower half of a channel.

use stagger::{Term, Tile};
use stagger_io::{Case, Options, Result, Simulation};

/// −`drag` · u below the height `top`.
#[derive(Clone)]
struct PorousBed {
    drag: f64,
    top: f64,
}

impl Term for PorousBed {
    fn name(&self) -> &str {
        "porous bed"
    }

    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]) {
        for ((rate, u), [_, y, _]) in rates.iter_mut().zip(tile.velocity(component)).zip(tile.points()) {
            if y < self.top {
                *rate -= self.drag * u;
            }
        }
    }

    fn frequency(&self, _: &Tile, _: f64) -> f64 {
        self.drag
    }
}

/// The steady u in the middle of the bed.
fn speed_in_the_bed(drag: f64) -> Result<f64> {
    let settings = ["method.degree=10", "grid.y.elements=8", "exact="].map(String::from);
    let case = Case::load("poiseuille".as_ref(), &settings)?;
    let mut simulation = Simulation::with(case, Options::default().term(PorousBed { drag, top: 0.0 }))?;
    simulation.run()?;
    Ok(simulation.view().sample(&[1.0, -0.5])?[0])
}

fn main() -> Result<()> {
    println!("u = {:.6} in the bed", speed_in_the_bed(100.0)?);
    Ok(())
}

#[test]
fn deep_in_the_bed_darcys_law_holds() {
    // The channel's force is 0.2.
    assert!((speed_in_the_bed(100.0).unwrap() / (0.2 / 100.0) - 1.0).abs() < 0.01);
}
