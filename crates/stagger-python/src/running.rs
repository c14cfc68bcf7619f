//! A simulation with threads of its own. It pauses often, so that Python can see signals and call back.

use crate::bridge::{Array, NodeLayout, copied, layout, quadratures, sample, unlocked};
use crate::modes::Mode;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use stagger_io::{
    Case, Earlier, Error, Moment, Observer, Options, Request, Result, Schedule, Simulation, Status,
};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::{Duration, Instant};

/// The longest time between two pauses, unless a step takes longer.
const SLICE: Duration = Duration::from_millis(20);

/// What the observers leave for Python.
#[derive(Default)]
struct Mail {
    /// When the present slice ends.
    deadline: Option<Instant>,
    /// The names of the callbacks that are due.
    due: Vec<String>,
    warnings: Vec<String>,
}

#[derive(Clone, Default)]
struct Mailbox(Arc<Mutex<Mail>>);

impl Mailbox {
    fn open(&self) -> MutexGuard<'_, Mail> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Pauses for a callback or, if it stands for none, at the end of a slice.
struct Pause {
    callback: Option<String>,
    schedule: Schedule,
    mailbox: Mailbox,
}

impl Observer for Pause {
    fn name(&self) -> &str {
        self.callback.as_deref().unwrap_or("pauses")
    }

    fn schedule(&self) -> Schedule {
        self.schedule
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        // An observer also sees the last state of a run, but a callback keeps to its interval.
        if matches!(self.schedule, Schedule::Steps(count) if !moment.view.steps().is_multiple_of(count)) {
            return Ok(());
        }
        let mut mail = self.mailbox.open();
        mail.due.extend(self.callback.clone());
        if self.callback.is_some() || mail.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            moment.stop();
        }
        Ok(())
    }
}

/// A surface with its pressure force, its viscous force and its torque.
type SurfaceLoads = (String, [[f64; 3]; 3]);
/// The errors of a field, as the summary has them.
type Errors = (String, [f64; 4]);

/// The iterations, the residual and any period of a base flow, its modes, and the columns and the onset of a branch.
type Found = ((usize, f64, Option<f64>), Vec<Mode>, Vec<(String, Vec<f64>)>, Option<[f64; 3]>);

/// Zero `threads` are one for each core.
pub fn pool(threads: usize) -> Result<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| Error::System(format!("cannot start the threads: {cause}")))
}

/// What only the process that made it may use, or drop. A fork copies neither its threads nor its right to the files.
struct Owned {
    simulation: Mutex<Simulation>,
    pool: ThreadPool,
}

#[pyclass(frozen)]
pub struct Running {
    /// Present until it is dropped.
    owned: Option<Owned>,
    process: u32,
    mailbox: Mailbox,
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            std::mem::forget(self.owned.take());
        }
    }
}

impl Running {
    fn owned(&self) -> Result<&Owned> {
        match &self.owned {
            Some(owned) if self.process == std::process::id() => Ok(owned),
            _ => Err(Error::Input(
                "this simulation belongs to another process, and its threads did not survive the fork: make the simulation in the child".into(),
            )),
        }
    }

    fn lock(&self) -> Result<MutexGuard<'_, Simulation>> {
        self.owned()?.simulation.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::Input("another thread is using this simulation".into()),
            TryLockError::Poisoned(_) => Error::System("an earlier fault has spoilt this simulation".into()),
        })
    }

    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Simulation) -> Result<T> + Send,
    ) -> PyResult<T> {
        unlocked(py, || {
            let simulation = &mut *self.lock()?;
            self.owned()?.pool.install(|| work(simulation))
        })
    }
}

#[pymethods]
impl Running {
    /// The `source` is a name with its text, or without one a path or a shipped case.
    #[new]
    fn new(
        py: Python,
        source: (PathBuf, Option<String>),
        overrides: Vec<String>,
        threads: usize,
        resume: Option<PathBuf>,
        carried: Option<PathBuf>,
    ) -> PyResult<Self> {
        let mailbox = Mailbox::default();
        let (name, text) = source;
        let warned = mailbox.clone();
        let mut options =
            Options::default().on_warning(move |warning| warned.open().warnings.push(warning.into()));
        options = resume.into_iter().fold(options, |options, folder| options.folder(folder, Earlier::Resume));
        options = carried.into_iter().fold(options, Options::from);
        unlocked(py, || {
            let pool = pool(threads)?;
            let mut simulation = pool.install(|| {
                let case = text.map_or_else(
                    || Case::load(&name, &overrides),
                    |text| Case::parse(&name.to_string_lossy(), &text, &overrides),
                )?;
                stagger_cli::check_memory(&case, 1, 1)?;
                Simulation::with(case, options)
            })?;
            simulation.observe(Pause {
                callback: None,
                schedule: Schedule::Steps(1),
                mailbox: mailbox.clone(),
            })?;
            let owned = Some(Owned { simulation: Mutex::new(simulation), pool });
            Ok(Self { owned, process: std::process::id(), mailbox })
        })
    }

    fn layout<'py>(&self, py: Python<'py>) -> PyResult<NodeLayout<'py>> {
        let (names, quadratures) = self.with(py, |simulation| {
            let view = simulation.view();
            let names = view.field_names().into_iter().map(String::from).collect();
            Ok((names, quadratures(view.engine().mesh(), view.engine().degree())))
        })?;
        Ok(layout(py, names, quadratures))
    }

    fn fluid<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, bool>> {
        Ok(self.with(py, |simulation| Ok(simulation.case().fluid_nodes()))?.into_pyarray(py))
    }

    /// The time, the steps so far, the last one's length, and the end of the case.
    fn clock(&self, py: Python) -> PyResult<(f64, u64, f64, f64)> {
        unlocked(py, || {
            let simulation = self.lock()?;
            Ok((
                simulation.view().time(),
                simulation.view().steps(),
                simulation.view().dt(),
                simulation.case().span()[1],
            ))
        })
    }

    /// The position and the velocity of the body, each with its entry for the angle last.
    fn motion(&self, py: Python) -> PyResult<Option<[[f64; 4]; 2]>> {
        unlocked(py, || {
            let simulation = self.lock()?;
            let engine = simulation.view().engine();
            let now = engine.state().kinematics();
            Ok(engine.has_motion().then_some([now.position, now.velocity]))
        })
    }

    fn set_force(&self, py: Python, coordinate: &str, force: f64) -> PyResult<()> {
        unlocked(py, || self.lock()?.set_force(coordinate, force))
    }

    /// The text of the case, and its constants.
    fn case(&self, py: Python) -> PyResult<(String, BTreeMap<String, f64>)> {
        self.with(py, |simulation| {
            Ok((simulation.case().text().into(), simulation.case().constants().clone()))
        })
    }

    /// Takes the callbacks that are due, and the warnings.
    fn collect(&self) -> (Vec<String>, Vec<String>) {
        let mail = std::mem::take(&mut *self.mailbox.open());
        (mail.due, mail.warnings)
    }

    fn step(&self, py: Python) -> PyResult<()> {
        self.with(py, Simulation::step)
    }

    /// Goes on to a time, or to the end of the run. Gives its status, or `None` at a pause. A run that fails is concluded.
    fn proceed(&self, py: Python, time: Option<f64>) -> PyResult<Option<String>> {
        self.with(py, |simulation| {
            self.mailbox.open().deadline = Some(Instant::now() + SLICE);
            match simulation.proceed(time) {
                Err(error) if time.is_none() => simulation.conclude(Err(error)).map(|_| None),
                outcome => outcome.map(|status| status.map(|status| status.to_string())),
            }
        })
    }

    fn conclude(&self, py: Python, status: &str) -> PyResult<Vec<Errors>> {
        let status = [Status::Finished, Status::Steady].into_iter().find(|known| known.to_string() == status);
        let report =
            self.with(py, |simulation| simulation.conclude(Ok(status.unwrap_or(Status::Interrupted))))?;
        Ok(report
            .errors
            .into_iter()
            .map(|(name, norms)| (name, [norms.l2, norms.linf, norms.l2_nodal, norms.linf_nodal]))
            .collect())
    }

    /// Finds a base flow, and any `modes` or branch. `poll` is called now and then with the latest line of progress, and its
    /// exception ends the work.
    fn analyse(
        &self,
        py: Python,
        modes: Option<usize>,
        vary: Option<(String, [f64; 2])>,
        poll: Py<PyAny>,
    ) -> PyResult<Found> {
        let stop = AtomicBool::new(false);
        let mut raised = None;
        let outcome = unlocked(py, || {
            let simulation = &mut *self.lock()?;
            let pool = &self.owned()?.pool;
            let (lines, inbox) = channel();
            let stop = &stop;
            let work = move || {
                let listener = &mut |line: &str| {
                    (line.is_empty() || lines.send(line.to_string()).is_ok()) && !stop.load(Ordering::Relaxed)
                };
                let analysis = simulation.analyse(&Request { modes, vary }, listener)?;
                let modes = simulation.arrays_of(&analysis).into_iter().map(Mode).collect();
                let onset =
                    analysis.branch.onset.map(|onset| [onset.value, onset.frequency, onset.wavenumber]);
                Ok((
                    (analysis.base.iterations, analysis.base.residual, analysis.base.period),
                    modes,
                    analysis.branch.columns,
                    onset,
                ))
            };
            std::thread::scope(|scope| {
                let worker = scope.spawn(|| pool.install(work));
                while let line @ (Ok(_) | Err(RecvTimeoutError::Timeout)) = inbox.recv_timeout(SLICE) {
                    if let Err(error) = Python::attach(|py| poll.call1(py, (line.ok(),))) {
                        raised.get_or_insert(error);
                        stop.store(true, Ordering::Relaxed);
                    }
                }
                worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        });
        raised.map_or(outcome, Err)
    }

    fn open_folder(&self, py: Python, folder: PathBuf, overwrite: bool) -> PyResult<()> {
        self.with(py, |simulation| simulation.open_folder(&folder, overwrite))
    }

    fn close_folder(&self, py: Python) -> PyResult<()> {
        self.with(py, |simulation| {
            simulation.close_folder();
            Ok(())
        })
    }

    /// Makes a callback due at an interval of time, or else of steps.
    fn schedule(&self, py: Python, name: String, every: Option<f64>, steps: u64) -> PyResult<()> {
        let schedule = every.map_or(Schedule::Steps(steps), Schedule::Multiples);
        self.with(py, |simulation| {
            simulation.observe(Pause { callback: Some(name), schedule, mailbox: self.mailbox.clone() })
        })
    }

    fn dismiss(&self, py: Python, name: &str) -> PyResult<()> {
        self.with(py, |simulation| {
            simulation.dismiss(name);
            Ok(())
        })
    }

    fn field<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Array<'py>> {
        Ok(self.with(py, |simulation| simulation.view().field(name))?.into_pyarray(py))
    }

    fn set_fields(&self, py: Python, fields: Vec<(String, PyReadonlyArray1<f64>)>) -> PyResult<()> {
        let fields: Vec<_> = fields.iter().map(|(name, values)| (name.as_str(), copied(values))).collect();
        self.with(py, |simulation| {
            simulation
                .set_fields(&fields.iter().map(|(name, values)| (*name, &values[..])).collect::<Vec<_>>())
        })
    }

    fn set_constants(&self, py: Python, constants: Vec<(String, f64)>) -> PyResult<()> {
        self.with(py, |simulation| {
            simulation.set_constants(
                &constants.iter().map(|(name, value)| (name.as_str(), *value)).collect::<Vec<_>>(),
            )
        })
    }

    fn sample<'py>(&self, py: Python<'py>, points: PyReadonlyArray1<f64>) -> PyResult<Array<'py>> {
        let points = copied(&points);
        let values = self.with(py, |simulation| {
            let engine = simulation.view().engine();
            sample(&points, engine.mesh().dimension, |points| Ok(engine.state().values_at(points)))
        })?;
        Ok(values.into_pyarray(py))
    }

    fn kinetic_energy(&self, py: Python) -> PyResult<f64> {
        self.with(py, |simulation| Ok(simulation.view().kinetic_energy()))
    }

    fn loads(&self, py: Python) -> PyResult<Vec<SurfaceLoads>> {
        let forces = self.with(py, |simulation| Ok(simulation.view().forces()))?;
        Ok(forces
            .into_iter()
            .map(|force| (force.surface, [force.pressure, force.viscous, force.torque]))
            .collect())
    }

    /// A surface, a scalar, what enters, and the part of that which diffuses.
    fn fluxes(&self, py: Python) -> PyResult<Vec<(String, String, f64, f64)>> {
        let fluxes = self.with(py, |simulation| Ok(simulation.view().fluxes()))?;
        Ok(fluxes.into_iter().map(|flux| (flux.surface, flux.tracer, flux.flux, flux.diffusive)).collect())
    }
}
