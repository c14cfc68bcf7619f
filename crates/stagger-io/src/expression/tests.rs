use super::{Expression, Names};
use stagger::Formula;
use std::collections::BTreeMap;

fn parse(text: &str) -> Result<Expression, String> {
    let constants = BTreeMap::from([("Re".to_string(), 100.0), ("T".to_string(), 7.0)]);
    Expression::parse(text, Names { constants: &constants, variables: [true; 4], fields: &[] })
}

/// At x = 3, y = 0.5, z = −2 and t = 0.25.
fn value(expression: &Expression) -> f64 {
    let mut value = [0.0];
    expression.fill([&[3.0], &[0.5], &[-2.0]], 0.25, &mut value);
    value[0]
}

#[test]
fn operators_bind_as_in_mathematics() {
    let cases = [
        ("exp(-x^2)", (-9.0_f64).exp()),
        ("2^3^2", 512.0),
        ("x**2", 9.0),
        ("2^-x*4", 0.5),
        ("x^(1+2)", 27.0),
        ("1/2", 0.5),
        ("1e-3", 0.001),
        ("10 - 10.0 - .5E+1", -5.0),
        ("8/4/2 - -z", -1.0),
        ("T*t + RE + SIN(0*PI)", 101.75),
        ("x > 0 and not y > 1 || z == 5", 1.0),
        ("if(z < 0, 4, sqrt(z)) + max(x, mod(z, 7))", 9.0),
    ];
    for (text, expected) in cases {
        assert_eq!(value(&parse(text).unwrap()), expected, "{text}");
    }
    assert!(
        ["max(0, sqrt(z))", "log(z) > 0", "if(sqrt(z), 1, 2)"]
            .iter()
            .all(|text| value(&parse(text).unwrap()).is_nan())
    );
}

#[test]
fn faults_are_named() {
    let deep = "(".repeat(65) + "1";
    let long = "1+".repeat(6000);
    let conditions = "if(".repeat(30) + "x" + &",1,2)".repeat(30);
    let cases = [
        ("sinn(x)", "`sin`"),
        ("Ree", "`Re`"),
        ("2x", "operator"),
        ("0 < x < 1", "chain"),
        ("0,5", "point"),
        ("min(1)", "takes 2"),
        ("", "end"),
        (&deep, "64"),
        (&long, "10000"),
        (&conditions, "nested"),
    ];
    for (text, message) in cases {
        assert!(parse(text).unwrap_err().contains(message), "{text}");
    }
}

#[test]
fn a_lattice_agrees_with_single_points_and_no_text_panics() {
    let pieces = [
        "x", "y", "z", "t", "2", "1e", ".", "+", "-", "*", "/", "^", "<", "(", ")", ",", "sin(", "min(",
        "if(", " and ", "é", "π", " ",
    ];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut valid = 0;
    for _ in 0..100_000 {
        let text: String = (0..rng.usize(1..9)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        if let Ok(expression) = parse(&text) {
            let mut values = [0.0; 12];
            expression.fill([&[1.0, 3.0, 4.0], &[0.1, 0.5], &[5.0, -2.0]], 0.25, &mut values);
            assert!(
                values[10] == value(&expression) || values[10].is_nan() && value(&expression).is_nan(),
                "{text}"
            );
            valid += 1;
        }
    }
    assert!(valid > 1000);
}

#[test]
fn min_and_max_take_any_number_of_arguments() {
    for (text, expected) in [("min(3, 1, 2)", 1.0), ("max(1, 2, 5, 4) - min(4, 3, 2, 1)", 4.0)] {
        assert_eq!(value(&parse(text).unwrap()), expected, "{text}");
    }
}

#[test]
fn the_derivative_of_each_operation_is_the_limit_of_its_differences() {
    let constants = std::collections::BTreeMap::new();
    let names = Names { constants: &constants, variables: [false, false, false, true], fields: &[] };
    let unary =
        "sin cos tan asin acos atan sinh cosh tanh exp log ln log10 sqrt abs floor ceil sign".split(' ');
    let binary = "min max pow atan2 mod"
        .split(' ')
        .flat_map(|name| [format!("{name}(t^2, 1 - t)"), format!("{name}(3*t, 0.7)")]);
    let others = [
        "-t/(1 + t*t)",
        "(t - 1)^3",
        "t^1",
        "if(t < 0.5, t^2, sqrt(t - 0.5))",
        "(t > 0.1 and not t > 0.6)*t",
    ];
    for text in unary.map(|name| format!("{name}(t^2 + 0.1)")).chain(binary).chain(others.map(String::from)) {
        let mut expression = Expression::parse(&text, names).unwrap();
        for _ in 0..2 {
            let derivative = expression.derivative().unwrap();
            for time in [0.3, 0.8] {
                let difference = (expression.at_time(time + 1e-6) - expression.at_time(time - 1e-6)) / 2e-6;
                let found = derivative.at_time(time);
                assert!(
                    (found - difference).abs() < 1e-7 * (1.0 + found.abs()),
                    "{text} at {time}: {found} for {difference}"
                );
            }
            expression = derivative;
        }
    }
}
