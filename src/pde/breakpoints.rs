//! Breakpoints: the discontinuities and pulses that a text states as functions of one variable. A
//! step must end at those in t, and an element at those in space.

use super::algebra::function::Function;
use super::algebra::{Algebra, Id, Node, flags};
use super::model::Model;
use super::program::{Column, Program};
use crate::stepper::packed::Team;

/// Sign changes of a function are bracketed on this many equally spaced samples, and on the
/// zeros of its subexpressions.
const SAMPLES: usize = 1 << 14;
/// Beyond this many breakpoints, the step-size control is left to find them.
const MAX_BREAKPOINTS: usize = 1 << 13;

#[derive(Clone, Debug, Default)]
pub struct Breakpoints {
    /// The times at which a comparison switches, or a kink occurs.
    pub discontinuities: Vec<f64>,
    /// The centres of what may be narrow pulses, such as exp(-((t - 5)/0.001)²).
    pub pulses: Vec<f64>,
}

/// The breakpoints of the right-hand sides and of the boundary data.
pub fn find(model: &Model) -> Breakpoints {
    let right_hand_sides = model.right_hand_sides().into_iter();
    let roots: Vec<_> = right_hand_sides
        .chain(
            model
                .boundary_conditions
                .iter()
                .map(|condition| condition.value.value),
        )
        .collect();
    let [start, end] = model.time_span;
    find_in(
        &model.algebra,
        &roots,
        Node::Time,
        [start.min(end), start.max(end)],
    )
}

/// The jumps and kinks of some expressions within an axis.
pub fn along(algebra: &Algebra, roots: &[Id], axis: usize) -> Vec<f64> {
    let ends @ [low, high] = algebra.axes[axis].ends;
    if !algebra
        .subexpressions(roots)
        .iter()
        .any(|&id| algebra[id].is_sharp())
    {
        return Vec::new();
    }
    let mut breaks = find_in(algebra, roots, Node::Coordinate(axis), ends).discontinuities;
    let apart =
        |a: f64, b: f64| b - a > f64::EPSILON * (256.0 * a.abs().max(b.abs())).max(high - low);
    breaks.retain(|&x| apart(low, x) && apart(x, high));
    breaks.dedup_by(|later, earlier| !apart(*earlier, *later));
    breaks
}

fn find_in(algebra: &Algebra, roots: &[Id], variable: Node, [low, high]: [f64; 2]) -> Breakpoints {
    let mut algebra = algebra.clone();
    let own = match variable {
        Node::Coordinate(axis) => flags::AXES[axis],
        _ => flags::TIME,
    };
    let others = (flags::AXES.iter().sum::<u32>()
        | flags::TIME
        | flags::UNKNOWN
        | flags::FIELD
        | flags::MEAN)
        & !own;
    let is_of_variable =
        |algebra: &Algebra, id| algebra.contains(id, own) && !algebra.contains(id, others);
    let (mut samples, mut breakpoints): (Vec<f64>, _) = (Vec::new(), Breakpoints::default());
    let all = algebra.subexpressions(roots);
    let centres: Vec<_> = all
        .iter()
        .flat_map(|&id| pulse_centres(&algebra, id))
        .collect();
    for id in all {
        let (sign, is_sharp) = match algebra[id] {
            Node::Binary(binary, x, y) if binary != super::algebra::function::Binary::Power => {
                (algebra.difference(x, y), true)
            }
            Node::Call(Function::Abs | Function::Sign, x) => (x, true),
            Node::Call(Function::Floor, x) => {
                // floor(x) - 2 floor(x/2) - 1/2 changes sign at each integer x.
                let half = algebra.scaled(0.5, x);
                let even = algebra.call(Function::Floor, half);
                let terms = [id, algebra.scaled(-2.0, even), algebra.number(-0.5)];
                (algebra.sum(terms), true)
            }
            _ if !is_of_variable(&algebra, id) => continue,
            _ => {
                let derivative = algebra.differentiate(id, &variable);
                let is_affine =
                    matches!(algebra[id], Node::Sum(_)) && algebra.value(derivative).is_some();
                if !(is_affine || centres.contains(&id)) {
                    continue;
                }
                (id, false)
            }
        };
        if !is_of_variable(&algebra, sign)
            || breakpoints.discontinuities.len() + breakpoints.pulses.len() > MAX_BREAKPOINTS
        {
            continue;
        }
        if samples.is_empty() {
            samples.extend(
                (0..SAMPLES)
                    .map(|k| low + (high - low) * k as f64 / SAMPLES as f64)
                    .chain([high]),
            );
        }
        let found = changes_of_sign(&algebra, sign, &samples);
        samples.extend(&found);
        samples.sort_by(f64::total_cmp);
        if is_sharp {
            &mut breakpoints.discontinuities
        } else {
            &mut breakpoints.pulses
        }
        .extend(found);
    }
    // A pulse centred on an end of the interval, or on a discontinuity, needs no breakpoint of its
    // own.
    breakpoints
        .pulses
        .retain(|time| low < *time && *time < high && !breakpoints.discontinuities.contains(time));
    for times in [&mut breakpoints.discontinuities, &mut breakpoints.pulses] {
        times.sort_by(f64::total_cmp);
        times.dedup_by(|a, b| (*a - *b).abs() <= 4.0 * f64::EPSILON * b.abs());
    }
    breakpoints
}

/// The expressions that vanish at the centre of a pulse: f in exp(-f²) or in sech(f).
fn pulse_centres(algebra: &Algebra, id: Id) -> Vec<Id> {
    match algebra[id] {
        Node::Call(Function::Sech | Function::Cosh, x) => vec![x],
        Node::Call(Function::Exp, x) => {
            let factors =
                (algebra.subexpressions(&[x]).into_iter()).flat_map(|part| algebra.factors(part).1);
            let squared = factors.filter(|&(_, power)| power > 0 && power % 2 == 0);
            squared.map(|factor| factor.0).collect()
        }
        _ => Vec::new(),
    }
}

/// The sign changes of a function of one variable between successive `times`, each bisected to the last bit.
fn changes_of_sign(algebra: &Algebra, id: Id, times: &[f64]) -> Vec<f64> {
    let column = Column {
        array: 0,
        offset: 0,
        stride: 1,
    };
    let mut program = Program::new(algebra, &[id], Some(1), &mut |id| {
        matches!(algebra[id], Node::Time | Node::Coordinate(_)).then_some([Some(column), None])
    });
    let mut signs = |times: &[f64]| {
        let mut values = vec![0.0; times.len()];
        program.run(&mut Team::new(1), 0.0, &[times], &mut values);
        values
            .into_iter()
            .map(|value| value.partial_cmp(&0.0))
            .collect::<Vec<_>>()
    };
    let (all, zero) = (signs(times), Some(std::cmp::Ordering::Equal));
    let mut found = Vec::new();
    for k in (1..times.len())
        .filter(|&k| all[k - 1] != all[k])
        .take(MAX_BREAKPOINTS)
    {
        let mut ends = [times[k - 1], times[k]];
        while let middle = ends[0].midpoint(ends[1])
            && ends[0] < middle
            && middle < ends[1]
        {
            ends[usize::from(signs(&[middle])[0] != all[k - 1])] = middle;
        }
        found.push(ends[usize::from(all[k - 1] != zero)]);
    }
    found
}
