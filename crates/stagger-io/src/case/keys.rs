//! Every key of a case file: the one list behind the parser's keys and choices, the JSON Schema and
//! the reference in docs/.

/// What a key holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Holds {
    /// A table of further keys.
    Table,
    /// A list of such tables.
    Tables,
    /// A table like `grid.x`.
    Axis,
    /// A table of the user's own names.
    Constants,
    /// A number, or an expression in quotes.
    Number,
    /// A list of those.
    Numbers,
    /// Either of those two.
    NumberOrNumbers,
    /// The name of a file, or a list of pairs of numbers.
    Points,
    /// An expression, or a list of pairs of numbers.
    Curve,
    /// True or false.
    Flag,
    /// Text.
    Text,
    /// Text, or a list of it.
    Texts,
    /// One of these words, in any letter case.
    Choice(&'static [&'static str]),
    /// One of these words, or the name of a scalar.
    Field(&'static [&'static str]),
}

use Holds::*;

/// Each key's path, kind and meaning. `grid.y` and `grid.z` have the keys of `grid.x`.
#[rustfmt::skip]
pub const KEYS: &[(&str, Holds, &str)] = &[
    ("version", Number, "The version of the case format. Default: 1, the only one."),
    ("constants", Constants, "Names for expressions. They may use each other."),
    ("grid", Table, "The box and its elements."),
    ("grid.x", Axis, "The x axis: `from` and `to` with `size` or `elements`, or `edges`."),
    ("grid.x.from", Number, "The lower end."),
    ("grid.x.to", Number, "The upper end."),
    ("grid.x.size", Number, "The width of the widest element. The edges then follow `grid.refine` and the solid boxes."),
    ("grid.x.elements", Number, "The number of elements."),
    ("grid.x.edges", Numbers, "The element edges, in increasing order."),
    ("grid.x.periodic", Flag, "Joins the two ends. Default: false."),
    ("grid.x.stretch", Number, "The widest element over the narrowest; widths follow a geometric progression. Default: 1."),
    ("grid.x.towards", Choice(&["both", "start", "end"]), "Where a stretched axis is finest. Default: both."),
    ("grid.y", Axis, "The y axis, with the keys of x."),
    ("grid.z", Axis, "The z axis, with the keys of x. It makes the case 3D."),
    ("grid.growth", Number, "On axes with a `size`: the largest ratio of neighbouring elements. Default: 1.5."),
    ("grid.refine", Tables, "A part of the box with finer elements, along the axes that have a `size`."),
    ("grid.refine.around", Text, "The name of a solid: the part is the box round it."),
    ("grid.refine.x", Numbers, "Or its two ends along x, which may be equal. Default: x is not refined."),
    ("grid.refine.y", Numbers, "Its two ends along y. Default: y is not refined."),
    ("grid.refine.z", Numbers, "Its two ends along z. Default: z is not refined."),
    ("grid.refine.size", Number, "The width of the widest element there."),
    ("solid", Tables, "A box on element edges, a plate if two of its ends are equal, or a curved body: a `shape`, a `circle`, an `outline`, a `sphere` or a `surface`. It has walls unless a boundary names it."),
    ("solid.name", Text, "Solids of one name form one body. Default: solid1, solid2 and so on."),
    ("solid.x", Numbers, "Its two ends along x. Default: the whole axis."),
    ("solid.y", Numbers, "Its two ends along y. Default: the whole axis."),
    ("solid.z", Numbers, "Its two ends along z. Default: the whole axis."),
    ("solid.shape", Number, "Solid where this is negative. In 3D it is extruded along a coordinate that it leaves out, if any."),
    ("solid.circle", Table, "A disc."),
    ("solid.circle.centre", Numbers, "Its two coordinates in the cross-section."),
    ("solid.circle.radius", Number, "Its radius."),
    ("solid.outline", Points, "Points round the body: an aerofoil table, a CSV file, or a list of pairs."),
    ("solid.sphere", Table, "A ball."),
    ("solid.sphere.centre", Numbers, "Its three coordinates."),
    ("solid.sphere.radius", Number, "Its radius."),
    ("solid.surface", Text, "An STL or OBJ file of the body's closed surface."),
    ("solid.scale", Number, "Multiplies the points of an outline or a surface. Default: 1."),
    ("solid.angle", Number, "Then turns an outline clockwise about its origin, in degrees: an aerofoil's angle of attack. Default: 0."),
    ("solid.rotate", Numbers, "Or turns a surface about x, then y, then z, in degrees, by the right-hand rule. Default: none."),
    ("solid.shift", Numbers, "Then moves either by these two or three numbers. Default: none."),
    ("solid.along", Choice(&["x", "y", "z"]), "3D only: the axis along which a curved body is extruded. Default: z, or the one that its shape leaves out."),
    ("solid.inverted", Flag, "Exchanges solid and fluid, which makes a pipe of a circle. Default: false."),
    ("solid.pivot", Numbers, "The point about which its torque is taken. Default: the origin."),
    ("motion", Table, "Moves all the solids as one rigid body, and the grid with them."),
    ("motion.position", Numbers, "The displacement from where the case puts the body, which may use t. For a free axis, where it starts. Default: none."),
    ("motion.angle", Number, "The same for the turn about z through the solids' `pivot`, anticlockwise and in radians. Default: 0."),
    ("motion.free", Texts, "Which of x, y, z and angle follow the forces. Default: none."),
    ("motion.mass", Number, "For a free axis: the body's own mass over the density of the fluid, for a unit of length in 2D."),
    ("motion.inertia", Number, "For a free angle: its moment of inertia about the pivot, over that density."),
    ("motion.stiffness", Table, "The springs of the free coordinates, which rest at zero."),
    ("motion.stiffness.x", Number, "The spring along x. Default: 0."),
    ("motion.stiffness.y", Number, "The spring along y. Default: 0."),
    ("motion.stiffness.z", Number, "The spring along z. Default: 0."),
    ("motion.stiffness.angle", Number, "The spring about z. Default: 0."),
    ("motion.damping", Table, "Their dampers: the force over the velocity."),
    ("motion.damping.x", Number, "The damper along x. Default: 0."),
    ("motion.damping.y", Number, "The damper along y. Default: 0."),
    ("motion.damping.z", Number, "The damper along z. Default: 0."),
    ("motion.damping.angle", Number, "The damper about z. Default: 0."),
    ("motion.force", Table, "What else acts on them, such as weight less buoyancy. It may use t."),
    ("motion.force.x", Number, "The force along x. Default: 0."),
    ("motion.force.y", Number, "The force along y. Default: 0."),
    ("motion.force.z", Number, "The force along z. Default: 0."),
    ("motion.force.angle", Number, "The torque about z. Default: 0."),
    ("motion.velocity", Table, "Their rates at the start."),
    ("motion.velocity.x", Number, "The first rate along x. Default: 0."),
    ("motion.velocity.y", Number, "The first rate along y. Default: 0."),
    ("motion.velocity.z", Number, "The first rate along z. Default: 0."),
    ("motion.velocity.angle", Number, "The first rate about z. Default: 0."),
    ("fluid", Table, "The fluid, of unit density."),
    ("fluid.viscosity", Number, "The kinematic viscosity, zero or more."),
    ("fluid.force", Numbers, "The body force per unit mass: a field, which may also use `u`, `v`, `w` and the scalars. Default: none."),
    ("fluid.rotation", NumberOrNumbers, "The frame's rate of rotation Ω, which adds −2 Ω × u to the force. One number in 2D. Default: none."),
    ("fluid.bulk_velocity", Table, "Holds the mean of a component over the fluid, along a periodic axis, by a uniform force."),
    ("fluid.bulk_velocity.x", Number, "The mean of u, which may use t. Default: not held."),
    ("fluid.bulk_velocity.y", Number, "The mean of v, which may use t. Default: not held."),
    ("fluid.bulk_velocity.z", Number, "The mean of w, which may use t. Default: not held."),
    ("fluid.convection", Flag, "False gives Stokes flow. Default: true."),
    ("turbulence", Table, "Makes the case a large-eddy simulation, with the field `nu_t`."),
    ("turbulence.model", Choice(&["none", "smagorinsky", "vreman", "sigma"]), "The subgrid model. With `none`, the scheme's own dissipation serves. Default: none in a flow with walls, and vreman in one without."),
    ("turbulence.constant", Number, "That of the model. Default: 0.17 for smagorinsky, 0.07 for vreman and 1.35 for sigma."),
    ("turbulence.prandtl", Number, "The eddy viscosity over the eddy diffusivity of the scalars. Default: 0.7."),
    ("method", Table, "The numerical method."),
    ("method.degree", Number, "The polynomial degree N, from 0 to 12. Default: 6."),
    ("method.scheme", Choice(&["rk3", "semi-implicit", "space-time"]), "The time scheme. Default: rk3."),
    ("method.variant", Choice(&["stabilised", "paper"]), "Default: stabilised."),
    ("method.time_degree", Number, "Space-time only: the degree M, from 0 to 12. Default: the degree."),
    ("method.picard_iterations", Number, "Space-time only: exactly so many iterations a step, with the published filter. Default for `paper`: M + 1."),
    ("method.picard_tolerance", Number, "Space-time only: iterate until the velocity changes by less than this fraction. Default for `stabilised`: 1e-10."),
    ("method.theta", Number, "Semi-implicit only: from 0.5 to 1. Default: 1."),
    ("method.viscous", Choice(&["auto", "explicit", "implicit"]), "Default: auto, the cheaper stable treatment. Space-time is always implicit."),
    ("method.highest_mode", Choice(&["auto", "full", "slowed"]), "Stabilised rk3 only: a slowed one allows at least twice the step. Default: auto, which slows it once the flow is not resolved to many digits."),
    ("method.solver", Choice(&["auto", "krylov"]), "`krylov` is the paper's plain CG and GMRES. Default: auto."),
    ("method.solver_tolerance", Number, "The relative residual at which CG and GMRES stop. Default: 1e-10."),
    ("method.simd", Choice(&["portable", "avx2", "avx512"]), "The instruction set. Default: the fastest of the processor."),
    ("initial", Table, "The flow at the start."),
    ("initial.velocity", Numbers, "A field. Default: at rest."),
    ("initial.noise", Number, "The rms speed of a solenoidal random field that is added. Default: 0."),
    ("initial.spectrum", Curve, "The energy spectrum of another such field: an expression of k, or pairs of k and E. Default: none."),
    ("initial.seed", Number, "Chooses all noise and all eddies: a whole number. Default: 0."),
    ("boundary", Tables, "A boundary condition. Later ones override earlier ones."),
    ("boundary.on", Texts, "Sides (`x-`, `x+`, `y-`, `y+`, `z-`, `z+`) or names of solids."),
    ("boundary.type", Choice(&["wall", "velocity", "slip", "pressure", "outflow", "stream"]), "`outflow` is `pressure` that stays stable when fluid flows back in, which it does at rest. `stream` is the far field, where fluid enters with `velocity`."),
    ("boundary.velocity", Numbers, "For the types `velocity` and `stream`: a field."),
    ("boundary.pressure", Number, "For the types `pressure`, `outflow` and `stream`: a field. Default: 0 for `pressure`. The others then bear buoyancy and the Coriolis force along them."),
    ("boundary.model", Choice(&["none", "log-law"]), "For a `wall`, or a `velocity` along one: `log-law` gives its friction and its scalars' fluxes by the law of the wall. Default: none."),
    ("boundary.roughness", Number, "For `log-law`: the roughness length z₀. Default: smooth."),
    ("boundary.turbulence", Table, "For the type `velocity` on a side: eddies that the inflow brings."),
    ("boundary.turbulence.length", Number, "Their integral length."),
    ("boundary.turbulence.intensity", Number, "The rms of each component over the local mean speed: a field without t."),
    ("boundary.turbulence.stresses", Numbers, "Or the Reynolds stresses uu, vv, ww, uv, uw and vw, as such fields. In 2D: uu, vv and uv."),
    ("boundary.where", Number, "A condition on x, y and z: only the element faces whose centre meets it."),
    ("scalar", Tables, "A scalar that the flow carries, such as heat or a dye."),
    ("scalar.name", Text, "Its name in expressions and outputs: letters, digits and `_`."),
    ("scalar.diffusivity", Number, "Zero or more."),
    ("scalar.initial", Number, "A field. Default: 0."),
    ("scalar.noise", Number, "The rms value of a random field that is added to `initial`. Default: 0."),
    ("scalar.source", Number, "A field, which may also use `u`, `v`, `w` and the scalars. Default: none."),
    ("scalar.buoyancy", Numbers, "Adds this vector times (the scalar − `reference`) to the force. Default: none."),
    ("scalar.reference", Number, "The value that has no buoyancy. Default: 0."),
    ("scalar.exact", Number, "A known solution, as a field. The errors against it go into the summary."),
    ("scalar.boundary", Tables, "A condition with one of `value`, `flux` and `transfer`. Default: nothing diffuses through."),
    ("scalar.boundary.on", Texts, "Sides or names of solids."),
    ("scalar.boundary.value", Number, "A field. It is required where a given velocity brings fluid in."),
    ("scalar.boundary.flux", Number, "A field: what diffuses into the fluid, per unit area and time. It may use the velocity and the scalars."),
    ("scalar.boundary.transfer", Number, "A field h, for the flux h (`ambient` − the scalar) into the fluid. It may use the velocity and the scalars."),
    ("scalar.boundary.ambient", Number, "For `transfer`: a field, which may use the velocity and the scalars."),
    ("scalar.boundary.where", Number, "A condition on x, y and z, as for the flow. Only with it may an entry override an earlier one without it."),
    ("time", Table, "The span of the run, and its steps."),
    ("time.start", Number, "Default: 0."),
    ("time.end", Number, "The time at which the run ends. `steady` and `stability` need none."),
    ("time.dt", Number, "A fixed step, shortened only to reach output times in equal steps."),
    ("time.cfl", Number, "The CFL number of an adaptive step. Default: a stable one for the degree and scheme."),
    ("time.max_dt", Number, "The largest adaptive step."),
    ("time.steady", Number, "Stops once the data have stopped changing, and the largest rate of change falls below this: of the velocity, and of each scalar over its spread."),
    ("time.steady_relative", Number, "As `steady`, without units: the change over the largest speed so far, or a scalar's spread, while the flow crosses the shortest side."),
    ("time.wall_limit", Number, "Writes a checkpoint and stops after so many seconds."),
    ("statistics", Table, "Means and covariances over time, with their errors."),
    ("statistics.start", Number, "The time at which they begin. Default: the start of the run."),
    ("statistics.average", Texts, "The periodic axes to average over as well. Default: none."),
    ("statistics.spectra", Numbers, "Positions on the one axis that is left, for spectra along the others. Default: none."),
    ("statistics.budgets", Flag, "The budget of the turbulent kinetic energy. Default: false."),
    ("statistics.every", Number, "The steps between samples. Default: 1; 4 with budgets or two axes left; 8 with three; but 1 while the data change in time, or waves set the step."),
    ("statistics.reference", Text, "A table of profiles to draw over the run's."),
    ("stability", Table, "Steady states and their modes."),
    ("stability.modes", Number, "The rightmost modes, for each wavenumber. A conjugate pair counts once. Default: 4."),
    ("stability.near", Numbers, "A growth rate and a frequency: the modes nearest to those are found instead."),
    ("stability.wavenumbers", Numbers, "2D only: those of the modes along z. Default: [0]."),
    ("stability.adjoint", Flag, "2D only: each mode's adjoint and structural sensitivity. Default: false."),
    ("stability.floquet", Flag, "The modes of the periodic flow that the case settles on by `time.end`. Default: false."),
    ("stability.matrix_free", Flag, "Does without a Jacobian, even where its factors fit. Default: false."),
    ("stability.vectors", Number, "The most vectors of Arnoldi's method. Default: 800 with a Jacobian, 200 without, and 60 for a periodic flow."),
    ("stability.tolerance", Number, "The relative residual of the base flow. Default: `method.solver_tolerance` with a Jacobian, 1e-8 without, and 1e-4 for a periodic flow."),
    ("stability.amplitude", Number, "The size of a mode in the state that seeds a run, relative to the base flow. Default: 1e-3."),
    ("exact", Table, "A known solution. The errors against it go into the summary."),
    ("exact.velocity", Numbers, "A field."),
    ("exact.pressure", Number, "A field."),
    ("output", Table, "What the run writes."),
    ("output.fields", Flag, "VTK files. Default: true."),
    ("output.fields_every", Number, "The time between fields, arrays, lines and pictures. Default: only the last state."),
    ("output.arrays", Flag, "NumPy arrays of the nodal values. Default: false."),
    ("output.pictures", Flag, "PNG pictures of the flow and of the history. Default: true."),
    ("output.checkpoint", Flag, "Default: true."),
    ("output.checkpoint_every", Number, "The time between checkpoints. Default: only the last state."),
    ("output.history_every", Number, "The steps between rows of the history, probes, forces and fluxes. Default: 1."),
    ("output.reference_pressure", Number, "Forces are those of the pressure less this. Default: 0."),
    ("output.spectrum", Flag, "The energy spectrum at each snapshot, in a box that is periodic along every axis. Default: false."),
    ("output.coefficients", Table, "Gives each solid's force over speed² × area / 2, and its Strouhal number."),
    ("output.coefficients.speed", Number, "The reference speed."),
    ("output.coefficients.area", Number, "The reference area, which is a length in 2D."),
    ("output.coefficients.length", Number, "The length in the Strouhal number. Default: `area` in 2D, and its root in 3D."),
    ("output.probe", Tables, "A point that is sampled with each row of the history."),
    ("output.probe.name", Text, "Default: probe1, probe2 and so on."),
    ("output.probe.at", Numbers, "The point."),
    ("output.line", Tables, "A profile along a straight line. Points in solids get empty cells."),
    ("output.line.name", Text, "The name of its file. Default: line1, line2 and so on."),
    ("output.line.from", Numbers, "The first point."),
    ("output.line.to", Numbers, "The last point."),
    ("output.line.points", Number, "The number of points. Default: 101."),
    ("output.picture", Tables, "A colour map of a plane. Default: one of the speed, with streamlines, and one of each scalar."),
    ("output.picture.name", Text, "The name of its file. Default: that of its field."),
    ("output.picture.field", Field(&["speed", "u", "v", "w", "p", "vorticity", "q", "error"]), "`vorticity` is the component normal to the plane, and `error` the indicator of each element. Default: speed."),
    ("output.picture.normal", Choice(&["x", "y", "z"]), "3D only: the axis normal to the plane. Default: z."),
    ("output.picture.at", Number, "3D only: the plane's position. Default: the middle."),
    ("output.picture.x", Numbers, "The part of the x axis to show. Default: all."),
    ("output.picture.y", Numbers, "The part of the y axis to show. Default: all."),
    ("output.picture.z", Numbers, "The part of the z axis to show. Default: all."),
    ("output.picture.range", Numbers, "The ends of the colour scale. Default: all but the most extreme values."),
    ("output.picture.streamlines", Flag, "Default: false."),
    ("output.picture.grid", Flag, "Draws the elements. Default: false."),
    ("output.picture.movie", Flag, "Also writes a GIF with a frame for each `fields_every`, on one colour scale. Default: false."),
    ("output.scene", Tables, "3D only: a shaded picture of the solids and an isosurface of Q. Default: one, if a body is not extruded."),
    ("output.scene.name", Text, "The name of its file. Default: scene1, scene2 and so on."),
    ("output.scene.q", Number, "The level of Q. Default: a twentieth of the rms of its positive values."),
    ("output.scene.from", Numbers, "The direction to the viewer. Default: [-0.4, 0.5, 1], with y upwards."),
    ("output.scene.x", Numbers, "The part of the x axis to show. Default: all."),
    ("output.scene.y", Numbers, "The part of the y axis to show. Default: all."),
    ("output.scene.z", Numbers, "The part of the z axis to show. Default: all."),
];

/// The keys directly inside the table `parent`, each with its entry in [`KEYS`].
pub(super) fn children(
    parent: &str,
) -> impl Iterator<Item = (&'static str, &'static (&'static str, Holds, &'static str))> {
    let parent = if ["grid.y", "grid.z"].contains(&parent) { "grid.x" } else { parent };
    KEYS.iter().filter_map(move |key| {
        let (table, name) = key.0.rsplit_once('.').unwrap_or(("", key.0));
        (table == parent).then_some((name, key))
    })
}

/// The choices of the key at `path`, which may have the numbers of list entries in it.
pub(super) fn words_of(path: &str) -> &'static [&'static str] {
    let parts: Vec<&str> = path.split('.').filter(|part| part.parse::<usize>().is_err()).collect();
    let Some((name, parents)) = parts.split_last() else { return &[] };
    match children(&parents.join(".")).find(|(known, _)| known == name) {
        Some((_, (_, Choice(words) | Field(words), _))) => words,
        _ => &[],
    }
}

/// The table of keys in the manual.
pub fn reference() -> String {
    let row = |&(path, holds, meaning): &(&str, Holds, &str)| {
        let value = match holds {
            Table | Axis | Constants => "table".into(),
            Tables => "list of tables".into(),
            Number => "number".into(),
            Numbers => "list of numbers".into(),
            NumberOrNumbers => "number, or a list".into(),
            Field(words) => format!("`{}`, or a scalar", words.join("`, `")),
            Points => "file name, or a list of pairs".into(),
            Curve => "expression, or a list of pairs".into(),
            Flag => "true or false".into(),
            Text => "text".into(),
            Texts => "text, or a list".into(),
            Choice(words) => format!("`{}`", words.join("`, `")),
        };
        format!("| `{path}` | {value} | {meaning} |\n")
    };
    format!("| Key | Value | Meaning |\n|---|---|---|\n{}", KEYS.iter().map(row).collect::<String>())
}
