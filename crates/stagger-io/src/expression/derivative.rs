//! The derivative of an expression with respect to time, as another expression.
//!
//! Each operation has a rule for each operand: an expression in which x and y stand for the operands, and t for the derivative of that one.

use super::parse::{FLAT, Names};
use super::program::{Expression, Instruction};
use std::collections::BTreeMap;

/// Products and nested functions repeat their operands.
const MOST_INSTRUCTIONS: usize = 1_000_000;

/// A part of an expression. Its derivative is empty if that is plainly zero.
struct Part {
    value: Vec<Instruction>,
    derivative: Vec<Instruction>,
}

impl Expression {
    /// Jumps are passed over.
    pub(crate) fn derivative(&self) -> Result<Self, String> {
        let constants = BTreeMap::new();
        let names = Names { constants: &constants, variables: [true; 4], fields: &[] };
        let mut stack: Vec<Part> = Vec::new();
        for &operation in &self.0 {
            let rules = rules(&operation);
            let operands = stack.split_off(stack.len() - rules.len());
            let mut derivative = Vec::new();
            for (rule, operand) in rules.iter().zip(&operands) {
                if *rule == FLAT || operand.derivative.is_empty() {
                    continue;
                }
                let is_second = !derivative.is_empty();
                for instruction in Self::parse(rule, names)?.0 {
                    match instruction {
                        Instruction::Variable(3) => derivative.extend(&operand.derivative),
                        Instruction::Variable(number) => derivative.extend(&operands[number].value),
                        other => derivative.push(other),
                    }
                }
                derivative.extend(is_second.then_some(Instruction::Add));
            }
            if matches!(operation, Instruction::Variable(3)) {
                derivative.push(Instruction::Number(1.0));
            } else if derivative.len() > MOST_INSTRUCTIONS {
                return Err("the expression is too long to take its derivative: simplify it".into());
            }
            let value = operands.into_iter().flat_map(|operand| operand.value).chain([operation]).collect();
            stack.push(Part { value, derivative });
        }
        let derivative = stack.pop().map(|part| part.derivative).filter(|derivative| !derivative.is_empty());
        Ok(derivative.map_or(Self::number(0.0), Self))
    }
}

fn rules(operation: &Instruction) -> &[&'static str] {
    match operation {
        Instruction::Number(_) | Instruction::Variable(_) | Instruction::Field(_) => &[],
        Instruction::Unary(_, rule) => std::slice::from_ref(rule),
        Instruction::Square => &["2*x*t"],
        Instruction::Add => &["t", "t"],
        Instruction::Subtract => &["t", "-t"],
        Instruction::Multiply => &["t*y", "x*t"],
        Instruction::Divide => &["t/y", "-x*t/y^2"],
        Instruction::Binary(_, rules) => rules,
    }
}
