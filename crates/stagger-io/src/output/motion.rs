//! The table of a moving body, and the chart of its path.

use super::names::MOTION;
use super::tables::numeric_rows;
use crate::error::{Error, Result};
use crate::plot::{Chart, Style, charts_png};
use crate::run::observer::{Moment, Observer};
use crate::run::schedule::Schedule;
use crate::store::inventory::Entry;
use stagger::internal::{ANGLE, COORDINATES};

/// The name of each coordinate's rate.
const RATES: [&str; 4] = ["u", "v", "w", "spin"];

pub(super) struct Path {
    pub(super) schedule: Schedule,
    pub(super) draws: bool,
}

/// The numbers of the coordinates that a flow has.
fn coordinates(moment: &Moment) -> Vec<usize> {
    (0..moment.view.engine().mesh().dimension).chain([ANGLE]).collect()
}

impl Observer for Path {
    fn name(&self) -> &str {
        "path of the body"
    }

    fn schedule(&self) -> Schedule {
        self.schedule
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        let now = moment.view.engine().state().kinematics();
        let numbers = coordinates(moment);
        let positions = numbers.iter().map(|&number| (COORDINATES[number], now.position[number]));
        let rates = numbers.iter().map(|&number| (RATES[number], now.velocity[number]));
        moment.write_row(MOTION[0], &positions.chain(rates).collect::<Vec<_>>())
    }

    fn finish(&mut self, moment: &mut Moment) -> Result<()> {
        let numbers = coordinates(moment);
        let (Some(folder), true) = (moment.folder.as_mut(), self.draws) else { return Ok(()) };
        folder.flush()?;
        let root = folder.path.clone();
        folder.write_where_free(|| {
            let charts = charts(&numeric_rows(&root.join(MOTION[0])), &numbers);
            let bytes =
                charts_png(2, &charts).map_err(|cause| Error::writing(&root.join(MOTION[1]), cause))?;
            Ok(vec![(Entry::named(MOTION[1]), bytes)])
        })
    }
}

/// Each coordinate that changes and its rate against time, and the path if there are two of those.
fn charts(rows: &[Vec<f64>], numbers: &[usize]) -> Vec<Chart> {
    const TIME: usize = 1;
    let curve = |title: &str, labels: [&str; 2], [across, up]: [usize; 2], colour: usize| {
        let mut chart = Chart::new(title, labels[0], labels[1]);
        chart.add(
            "",
            Style::Line,
            colour,
            rows.iter().filter_map(|row| Some((*row.get(across)?, *row.get(up)?))),
        );
        chart
    };
    let mut shown: Vec<(usize, usize)> = (TIME + 1..).zip(numbers.iter().copied()).collect();
    let changes = |column: usize| rows.windows(2).any(|pair| pair[0].get(column) != pair[1].get(column));
    if shown.iter().any(|&(column, _)| changes(column)) {
        shown.retain(|&(column, _)| changes(column));
    }
    let mut charts = Vec::new();
    for &(column, number) in &shown {
        charts.push(curve(COORDINATES[number], ["t", ""], [TIME, column], number));
        charts.push(curve(RATES[number], ["t", ""], [TIME, column + numbers.len()], number));
    }
    if let [(across, first), (up, second), ..] = shown[..] {
        charts.push(curve(
            "path",
            [COORDINATES[first], COORDINATES[second]],
            [across, up],
            COORDINATES.len(),
        ));
    }
    charts
}
