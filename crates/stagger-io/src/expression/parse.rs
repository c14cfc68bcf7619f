//! A precedence-climbing parser. The crates on offer read `-x^2` as `(-x)^2`, or `1/2` as zero.

use super::program::{Expression, Instruction};
use crate::text::suggest;
use std::collections::BTreeMap;
use std::f64::consts::{E, PI};

const MAX_LENGTH: usize = 10_000;
const MAX_DEPTH: usize = 64;

const VARIABLES: [&str; 4] = ["x", "y", "z", "t"];

/// A truth value that keeps NaN, so that a fault in a condition is not read as "false".
fn truth(a: f64, b: f64, holds: bool) -> f64 {
    keeping_nan(a, b, f64::from(holds))
}

fn keeping_nan(a: f64, b: f64, value: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { value }
}

/// The rule for the derivative of what is constant between its jumps.
pub(super) const FLAT: &str = "";

const RAISE: Instruction = Instruction::Binary(f64::powf, ["if(y == 0, 0, y*x^(y - 1)*t)", "x^y*ln(x)*t"]);

const COMPARISON: u8 = 3;
const SIGN: u8 = 6;
const POWER: u8 = 7;

/// Each symbol with its precedence. A symbol comes before those that it starts with.
const OPERATORS: [(&str, u8, Instruction); 16] = {
    use Instruction::{Add, Binary, Divide, Multiply, Subtract};
    const OR: Instruction = Binary(|a, b| truth(a, b, a != 0.0 || b != 0.0), [FLAT; 2]);
    const AND: Instruction = Binary(|a, b| truth(a, b, a != 0.0 && b != 0.0), [FLAT; 2]);
    [
        ("||", 1, OR),
        ("or", 1, OR),
        ("&&", 2, AND),
        ("and", 2, AND),
        ("<=", COMPARISON, Binary(|a, b| truth(a, b, a <= b), [FLAT; 2])),
        (">=", COMPARISON, Binary(|a, b| truth(a, b, a >= b), [FLAT; 2])),
        ("==", COMPARISON, Binary(|a, b| truth(a, b, a == b), [FLAT; 2])),
        ("!=", COMPARISON, Binary(|a, b| truth(a, b, a != b), [FLAT; 2])),
        ("<", COMPARISON, Binary(|a, b| truth(a, b, a < b), [FLAT; 2])),
        (">", COMPARISON, Binary(|a, b| truth(a, b, a > b), [FLAT; 2])),
        ("+", 4, Add),
        ("-", 4, Subtract),
        ("**", POWER, RAISE),
        ("^", POWER, RAISE),
        ("*", 5, Multiply),
        ("/", 5, Divide),
    ]
};

const NOT: Instruction = Instruction::Unary(|a| truth(a, a, a == 0.0), FLAT);

/// The first operand where the second is true, and zero elsewhere even if the first is not finite.
const WHERE: Instruction = Instruction::Binary(
    |value, condition| keeping_nan(condition, 0.0, if condition != 0.0 { value } else { 0.0 }),
    ["if(y, t, 0)", FLAT],
);

const FUNCTIONS: [(&str, Instruction); 24] = {
    use Instruction::{Binary, Unary};
    [
        ("sin", Unary(f64::sin, "cos(x)*t")),
        ("cos", Unary(f64::cos, "-sin(x)*t")),
        ("tan", Unary(f64::tan, "t/cos(x)^2")),
        ("asin", Unary(f64::asin, "t/sqrt(1 - x^2)")),
        ("acos", Unary(f64::acos, "-t/sqrt(1 - x^2)")),
        ("atan", Unary(f64::atan, "t/(1 + x^2)")),
        ("sinh", Unary(f64::sinh, "cosh(x)*t")),
        ("cosh", Unary(f64::cosh, "sinh(x)*t")),
        ("tanh", Unary(f64::tanh, "(1 - tanh(x)^2)*t")),
        ("exp", Unary(f64::exp, "exp(x)*t")),
        ("log", Unary(f64::ln, "t/x")),
        ("ln", Unary(f64::ln, "t/x")),
        ("log10", Unary(f64::log10, "t/(x*ln(10))")),
        ("sqrt", Unary(f64::sqrt, "0.5*t/sqrt(x)")),
        ("abs", Unary(f64::abs, "if(x < 0, -t, t)")),
        ("floor", Unary(f64::floor, FLAT)),
        ("ceil", Unary(f64::ceil, FLAT)),
        ("sign", Unary(|a| if a == 0.0 { 0.0 } else { a.signum() }, FLAT)),
        ("min", Binary(|a, b| keeping_nan(a, b, a.min(b)), ["if(x < y, t, 0)", "if(x < y, 0, t)"])),
        ("max", Binary(|a, b| keeping_nan(a, b, a.max(b)), ["if(x < y, 0, t)", "if(x < y, t, 0)"])),
        ("pow", RAISE),
        ("atan2", Binary(f64::atan2, ["y*t/(x^2 + y^2)", "-x*t/(x^2 + y^2)"])),
        ("mod", Binary(f64::rem_euclid, ["t", "(mod(x, y) - x)/y*t"])),
        ("if", WHERE),
    ]
};

/// Whether a constant may not take this name.
pub(crate) fn is_reserved(name: &str) -> bool {
    VARIABLES.contains(&name) || ["pi", "and", "or", "not"].contains(&name.to_lowercase().as_str())
}

/// What the names in an expression may mean.
#[derive(Clone, Copy)]
pub(crate) struct Names<'a> {
    pub(crate) constants: &'a BTreeMap<String, f64>,
    /// Which of x, y, z and t are allowed.
    pub(crate) variables: [bool; 4],
    /// The fields that are allowed, by their numbers. A constant hides one of its name.
    pub(crate) fields: &'a [&'a str],
}

impl Expression {
    pub(crate) fn parse(text: &str, names: Names) -> Result<Self, String> {
        if text.len() > MAX_LENGTH {
            return Err(format!(
                "the expression has {} characters, over the limit of {MAX_LENGTH}",
                text.len()
            ));
        }
        let mut parser = Parser { rest: text, names, program: Vec::new(), depth: 0 };
        parser.expression(0)?;
        match parser.rest.trim_start() {
            "" => Ok(Self(parser.program)),
            rest if rest.starts_with(',') => Err("unexpected `,`: write decimals with a point".into()),
            rest if rest.starts_with(')') => Err("a `)` has no matching `(`".into()),
            _ => Err(parser.expected("an operator such as `*`")),
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
    names: Names<'a>,
    program: Vec<Instruction>,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> String {
        match self.rest.trim_start().chars().take(16).collect::<String>() {
            found if found.is_empty() => format!("expected {what} at the end of the expression"),
            found => format!("expected {what} before `{found}`"),
        }
    }

    fn word(&self) -> &'a str {
        let rest = self.rest.trim_start();
        &rest[..rest.find(|letter: char| !letter.is_alphanumeric() && letter != '_').unwrap_or(rest.len())]
    }

    fn sees(&self, symbol: &str) -> bool {
        if symbol.starts_with(char::is_alphabetic) {
            self.word().eq_ignore_ascii_case(symbol)
        } else {
            self.rest.trim_start().starts_with(symbol)
        }
    }

    fn take(&mut self, symbol: &str) -> bool {
        let seen = self.sees(symbol);
        if seen {
            self.rest = &self.rest.trim_start()[symbol.len()..];
        }
        seen
    }

    /// Parses as far as the operators bind at least as tightly as `floor`.
    fn expression(&mut self, floor: u8) -> Result<(), String> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(format!("the expression is nested deeper than the limit of {MAX_DEPTH} levels"));
        }
        self.operand()?;
        let mut compared = false;
        while let Some(&(symbol, precedence, operation)) =
            OPERATORS.iter().find(|(symbol, ..)| self.sees(symbol)).filter(|found| found.1 >= floor)
        {
            if precedence == COMPARISON && compared {
                return Err("comparisons do not chain: write `a < x and x < b`".into());
            }
            compared = precedence == COMPARISON;
            self.take(symbol);
            self.expression(if precedence == POWER { POWER } else { precedence + 1 })?;
            match self.program.last_mut() {
                Some(last @ Instruction::Number(2.0)) if precedence == POWER => *last = Instruction::Square,
                _ => self.program.push(operation),
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<(), String> {
        if self.take("-") {
            self.expression(SIGN)?;
            self.program.push(Instruction::Unary(|a| -a, "-t"));
        } else if self.take("+") {
            self.expression(SIGN)?;
        } else if self.take("!") || self.take("not") {
            self.expression(COMPARISON)?;
            self.program.push(NOT);
        } else if self.take("(") {
            self.expression(0)?;
            self.take(")").then_some(()).ok_or_else(|| self.expected("`)`"))?;
        } else if self.rest.trim_start().starts_with(|letter: char| letter.is_ascii_digit() || letter == '.')
        {
            self.number()?;
        } else {
            let word = Some(self.word())
                .filter(|word| !word.is_empty())
                .ok_or_else(|| self.expected("a number, a name or `(`"))?;
            self.rest = &self.rest.trim_start()[word.len()..];
            if self.take("(") { self.call(word) } else { self.name(word) }?;
        }
        Ok(())
    }

    fn number(&mut self) -> Result<(), String> {
        let rest = self.rest.trim_start();
        let digits = |text: &str| {
            text.find(|letter: char| !letter.is_ascii_digit() && letter != '.').unwrap_or(text.len())
        };
        let exponent = rest[digits(rest)..]
            .strip_prefix(['e', 'E'])
            .map(|after| after.strip_prefix(['+', '-']).unwrap_or(after));
        let end = exponent
            .filter(|after| digits(after) > 0)
            .map_or(digits(rest), |after| rest.len() - after.len() + digits(after));
        self.program.push(Instruction::Number(
            rest[..end].parse().map_err(|_| format!("`{}` is not a number", &rest[..end]))?,
        ));
        self.rest = &rest[end..];
        Ok(())
    }

    fn call(&mut self, name: &str) -> Result<(), String> {
        let unknown =
            || format!("unknown function `{name}`: {}", suggest(name, FUNCTIONS.map(|(known, _)| known)));
        let &(name, operation) =
            FUNCTIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).ok_or_else(unknown)?;
        let mut arguments = Vec::new();
        while arguments.is_empty() || self.take(",") {
            let start = self.program.len();
            self.expression(0)?;
            arguments.push(self.program.split_off(start));
        }
        self.take(")").then_some(()).ok_or_else(|| self.expected("`)`"))?;
        let wanted =
            if name == "if" { 3 } else { 1 + usize::from(matches!(operation, Instruction::Binary(..))) };
        match &arguments[..] {
            [first, rest @ ..] if ["min", "max"].contains(&name) => {
                if rest.is_empty() {
                    return Err(format!("`{name}` takes 2 arguments or more, not 1"));
                }
                self.program
                    .extend(first.iter().chain(rest.iter().flat_map(|next| next.iter().chain([&operation]))));
            }
            given if given.len() != wanted => {
                return Err(format!("`{name}` takes {wanted} argument(s), not {}", given.len()));
            }
            [condition, yes, no] => self.program.extend(
                [yes, condition, &vec![WHERE], no, condition, &vec![NOT, WHERE, Instruction::Add]]
                    .into_iter()
                    .flatten(),
            ),
            given => self.program.extend(given.iter().flatten().chain([&operation])),
        }
        // A condition is used twice, so conditions inside conditions multiply.
        (self.program.len() <= 10 * MAX_LENGTH)
            .then_some(())
            .ok_or("the conditions of `if` are nested too deeply".into())
    }

    /// The exact spelling wins, so that a constant `T` and the time `t` can live together.
    fn name(&mut self, name: &str) -> Result<(), String> {
        if let Some(&value) = self.names.constants.get(name) {
            self.program.push(Instruction::Number(value));
            return Ok(());
        }
        let constants =
            self.names.constants.iter().map(|(name, &value)| (name.as_str(), Instruction::Number(value)));
        let variables = (0..4).map(|variable| (VARIABLES[variable], Instruction::Variable(variable)));
        let known: Vec<_> = constants
            .chain(variables)
            .chain(
                self.names.fields.iter().enumerate().map(|(field, name)| (*name, Instruction::Field(field))),
            )
            .chain([
                ("pi", Instruction::Number(PI)),
                ("π", Instruction::Number(PI)),
                ("e", Instruction::Number(E)),
            ])
            .collect();
        // One letter in the wrong case is more likely a constant that was never defined.
        let loosely: Vec<_> =
            known.iter().filter(|(known, _)| name.len() > 1 && known.eq_ignore_ascii_case(name)).collect();
        match known.iter().find(|(known, _)| *known == name).or(if let [only] = loosely[..] {
            Some(only)
        } else {
            None
        }) {
            Some((_, Instruction::Variable(variable))) if !self.names.variables[*variable] => {
                Err(match self.names.variables {
                    [false, ..] => format!("`{name}` cannot be used here: this must be a single number"),
                    _ if *variable == 2 => "`z` cannot be used in 2D: add a z axis to the grid".into(),
                    _ => "`t` cannot be used here: this cannot change with time".into(),
                })
            }
            Some(&(_, operation)) => {
                self.program.push(operation);
                Ok(())
            }
            None if ["u", "v", "w"].contains(&name) => Err(format!(
                "unknown name `{name}`: only `fluid.force` and `scalar.source` may use the velocity, and only a 3D one `w` (define names under [constants])"
            )),
            None => Err(format!(
                "unknown name `{name}`: {} (define names under [constants])",
                suggest(name, known.iter().map(|(known, _)| *known))
            )),
        }
    }
}
