//! Impossible set-ups give typed errors.

use crate::common::{cavity, line};
use stagger::{Axis, Boundary, Error, Flow, Method, Picard, Scalar, Solver, Vector};

fn refusal(flow: &Flow<2>, method: Method) -> Error {
    Solver::new(flow, &method).err().expect("the set-up was accepted")
}

#[test]
fn bad_axes_are_refused() {
    let uniform =
        [(0.0, 1.0, 0), (1.0, 0.0, 2), (0.0, f64::NAN, 2), (0.0, f64::INFINITY, 2), (0.0, 1.0, usize::MAX)]
            .map(|(from, to, count)| Axis::uniform(from, to, count));
    let listed =
        [&[][..], &[1.0], &[0.0, 1.0, 1.0], &[0.0, 1e-300], &[1e9, 1e9 + 1e-6]].map(Axis::from_edges);
    assert!(uniform.iter().chain(&listed).all(|axis| matches!(axis, Err(Error::Invalid { .. }))));
}

#[test]
fn bad_methods_are_refused() {
    let flow = cavity::<2>(line(0.0, 1.0, 2), 0.1);
    assert_eq!(refusal(&flow, Method::rk3(13)), Error::Degree { setting: "degree", degree: 13 });
    assert_eq!(
        refusal(&flow, Method::space_time(2, 13)),
        Error::Degree { setting: "time_degree", degree: 13 }
    );
    let methods = [
        ("dt", Method::rk3(2).dt(-1.0)),
        ("cfl", Method::rk3(2).cfl(f64::NAN)),
        ("theta", Method::rk3(2).theta(1.0)),
        ("theta", Method::semi_implicit(2).theta(0.2)),
        ("picard_iterations", Method::space_time(2, 2).picard(Picard::Iterations(0))),
        ("simd", Method::rk3(2).simd("mmx")),
    ];
    for (name, method) in methods {
        assert!(matches!(refusal(&flow, method), Error::Invalid { setting, .. } if setting == name));
    }
    assert!(Solver::new(&flow, &Method::rk3(2)).unwrap().advance_to(-1.0).is_err());
}

#[test]
fn bad_flows_are_refused() {
    let sound = cavity::<2>(line(0.0, 1.0, 4), 0.1);
    let refusal = |flow: Flow<2>| refusal(&flow, Method::rk3(2));
    let open =
        Flow::new([line(0.0, 1.0, 2).periodic(), line(0.0, 1.0, 2)], 0.1).boundary(["y-"], Boundary::wall());
    let root = || Vector::steady(|[x, _]| [(x - 0.5).sqrt(), 0.0]);
    assert!(matches!(refusal(open.clone()), Error::MissingCondition { side, .. } if side == "y+"));
    for name in ["x-", "z+", "roof"] {
        assert!(matches!(
            refusal(open.clone().boundary([name], Boundary::wall())),
            Error::Boundary { boundary: 1, .. }
        ));
    }
    assert!(matches!(
        refusal(sound.clone().boundary(["x-"], Boundary::slip().only_where(Scalar::from(0.0)))),
        Error::Boundary { .. }
    ));
    assert!(matches!(refusal(cavity(line(0.0, 1.0, 2), -1.0)), Error::Invalid { setting: "viscosity", .. }));
    assert!(refusal(sound.clone().solid("a", [[0.0, 0.3], [0.0, 0.5]])).to_string().contains("0.25 and 0.5"));
    assert!(refusal(sound.clone().solid("a", [[0.0, 1.0]; 2])).to_string().contains("no fluid"));
    for flow in [
        sound.clone().initial(root()),
        sound.clone().force(root()),
        sound.boundary(["y+"], Boundary::velocity(root())),
    ] {
        assert!(matches!(refusal(flow), Error::NotFinite { point, .. } if point[0] < 0.5));
    }
    assert!(matches!(
        Solver::new(&cavity::<3>(line(0.0, 1.0, 1_000_000), 0.1), &Method::rk3(9)).err(),
        Some(Error::Memory { .. })
    ));
}
