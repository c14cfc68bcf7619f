//! An expression as a list of operations, and its evaluation.

use stagger::Formula;
use stagger::internal::{FieldFormula, FieldValues};
use std::cell::RefCell;

#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    Number(f64),
    /// x, y, z or t, from 0 to 3.
    Variable(usize),
    /// A field, by its number.
    Field(usize),
    /// A function, with the [rule](super::derivative) for its derivative.
    Unary(fn(f64) -> f64, &'static str),
    Square,
    Add,
    Subtract,
    Multiply,
    Divide,
    /// The same with a rule for each operand.
    Binary(fn(f64, f64) -> f64, [&'static str; 2]),
}

/// An expression in postfix order.
#[derive(Clone, Debug)]
pub(crate) struct Expression(pub(super) Vec<Instruction>);

/// Values on a lattice, with a single one along the axes that they do not depend on.
#[derive(Default)]
struct Operand {
    extents: [usize; 3],
    values: Vec<f64>,
}

impl Operand {
    fn set(&mut self, extents: [usize; 3], values: &[f64]) {
        self.extents = extents;
        self.values.clear();
        self.values.extend_from_slice(values);
    }

    fn row(&self, y: usize, z: usize) -> &[f64] {
        let [width, rows, sheets] = self.extents;
        &self.values[(z.min(sheets - 1) * rows + y.min(rows - 1)) * width..][..width]
    }

    fn combine(&mut self, a: &Self, b: &Self, operation: impl Fn(f64, f64) -> f64) {
        self.set([0, 1, 2].map(|axis| a.extents[axis].max(b.extents[axis])), &[]);
        for (y, z) in (0..self.extents[2]).flat_map(|z| (0..self.extents[1]).map(move |y| (y, z))) {
            match (a.row(y, z), b.row(y, z)) {
                (&[a], b) => self.values.extend(b.iter().map(|&b| operation(a, b))),
                (a, &[b]) => self.values.extend(a.iter().map(|&a| operation(a, b))),
                (a, b) => self.values.extend(a.iter().zip(b).map(|(&a, &b)| operation(a, b))),
            }
        }
    }
}

impl Expression {
    pub(crate) fn number(value: f64) -> Self {
        Self(vec![Instruction::Number(value)])
    }

    /// Its value, if it depends on nothing.
    pub(crate) fn constant(&self) -> Option<f64> {
        (!(0..4).any(|variable| self.uses(variable)) && !self.reads_fields()).then(|| self.at_time(0.0))
    }

    /// The value of one that depends on time alone.
    pub(crate) fn at_time(&self, time: f64) -> f64 {
        let mut value = [0.0];
        Formula::fill(self, [&[0.0]; 3], time, &mut value);
        value[0]
    }

    pub(crate) fn reads_fields(&self) -> bool {
        self.0.iter().any(|operation| matches!(operation, Instruction::Field(_)))
    }

    /// Whether it depends on x, y, z or t, from 0 to 3.
    pub(crate) fn uses(&self, variable: usize) -> bool {
        self.0.iter().any(|operation| matches!(operation, Instruction::Variable(used) if *used == variable))
    }

    /// The value at one point, without the buffers of a lattice. Following the wall of a shape takes millions of these.
    /// `None` if the operands are nested too deeply for that.
    fn at_point(&self, variables: [f64; 4], fields: &FieldValues) -> Option<f64> {
        let mut stack = [0.0; 16];
        let mut height = 0;
        for &operation in &self.0 {
            let [a, b] = [2, 1].map(|below: usize| stack[usize::saturating_sub(height, below)]);
            let (operands, value) = match operation {
                Instruction::Number(value) => (0, value),
                Instruction::Variable(variable) => (0, variables[variable]),
                Instruction::Field(field) => (0, fields(field)[0]),
                Instruction::Unary(function, _) => (1, function(b)),
                Instruction::Square => (1, b * b),
                Instruction::Add => (2, a + b),
                Instruction::Subtract => (2, a - b),
                Instruction::Multiply => (2, a * b),
                Instruction::Divide => (2, a / b),
                Instruction::Binary(function, _) => (2, function(a, b)),
            };
            height = height + 1 - operands;
            *stack.get_mut(height - 1)? = value;
        }
        Some(stack[0])
    }

    /// Leaves the result at the bottom of `stack`.
    fn evaluate(&self, lattice: [&[f64]; 3], time: f64, fields: &FieldValues, stack: &mut Vec<Operand>) {
        let mut height = 0;
        for &operation in &self.0 {
            stack.resize_with(stack.len().max(height + 1), Operand::default);
            match (operation, &mut stack[..=height]) {
                (Instruction::Number(value), [.., top]) => top.set([1; 3], &[value]),
                (Instruction::Variable(3), [.., top]) => top.set([1; 3], &[time]),
                (Instruction::Variable(axis), [.., top]) => top.set(
                    [0, 1, 2].map(|other| if other == axis { lattice[axis].len() } else { 1 }),
                    lattice[axis],
                ),
                (Instruction::Field(field), [.., top]) if fields(field).len() == 1 => {
                    top.set([1; 3], fields(field))
                }
                (Instruction::Field(field), [.., top]) => top.set(lattice.map(<[f64]>::len), fields(field)),
                (Instruction::Unary(function, _), [.., a, _]) => {
                    a.values.iter_mut().for_each(|value| *value = function(*value))
                }
                (Instruction::Square, [.., a, _]) => a.values.iter_mut().for_each(|value| *value *= *value),
                (_, [.., a, b, result]) => {
                    match operation {
                        Instruction::Add => result.combine(a, b, |a, b| a + b),
                        Instruction::Subtract => result.combine(a, b, |a, b| a - b),
                        Instruction::Multiply => result.combine(a, b, |a, b| a * b),
                        Instruction::Binary(function, _) => result.combine(a, b, function),
                        _ => result.combine(a, b, |a, b| a / b),
                    }
                    // Copied, not swapped, so that each buffer keeps the size that its place needs.
                    a.set(result.extents, &result.values);
                }
                _ => unreachable!("the parser puts operands before their operation"),
            }
            match operation {
                Instruction::Number(_) | Instruction::Variable(_) | Instruction::Field(_) => height += 1,
                Instruction::Unary(..) | Instruction::Square => {}
                _ => height -= 1,
            }
        }
    }
}

impl Formula for Expression {
    fn fill(&self, lattice: [&[f64]; 3], time: f64, values: &mut [f64]) {
        FieldFormula::fill(self, lattice, time, &|_| &[0.0], values);
    }

    fn is_steady(&self) -> bool {
        !self.uses(3)
    }

    fn varies_along(&self, axis: usize) -> bool {
        self.uses(axis)
    }
}

impl FieldFormula for Expression {
    fn varies_along(&self, axis: usize) -> bool {
        self.uses(axis)
    }

    fn reads(&self, field: usize) -> bool {
        self.0.iter().any(|operation| matches!(operation, Instruction::Field(read) if *read == field))
    }

    fn fill(&self, lattice: [&[f64]; 3], time: f64, fields: &FieldValues, values: &mut [f64]) {
        if let ([&[x], &[y], &[z]], [value]) = (lattice, &mut *values)
            && let Some(found) = self.at_point([x, y, z, time], fields)
        {
            *value = found;
            return;
        }
        thread_local!(static STACK: RefCell<Vec<Operand>> = const { RefCell::new(Vec::new()) });
        STACK.with_borrow_mut(|stack| {
            self.evaluate(lattice, time, fields, stack);
            for (row, values) in values.chunks_mut(lattice[0].len()).enumerate() {
                match stack[0].row(row % lattice[1].len(), row / lattice[1].len()) {
                    &[value] => values.fill(value),
                    row => values.copy_from_slice(row),
                }
            }
        });
    }

    fn is_steady(&self) -> bool {
        !self.uses(3)
    }
}
