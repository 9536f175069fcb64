//! Reads a saved state of format 1, whose words had places instead of names.

use super::{DAMAGED, Record};
use crate::stepper::error::ErrorKind;

pub fn read(mut words: &[u64]) -> Result<Record, ErrorKind> {
    let Some(&[parts, size, entries, s, m]) = words.split_off(..5) else {
        return Err(DAMAGED);
    };
    let mut record = Record::default();
    record.put("equation", vec![parts, size, entries, 0]);
    let one: &[u64] = &[];
    let layout = [
        ("clock.steps", one),
        ("core.history.count", one),
        ("core.history.is_ahead", one),
        ("core.last.exists", one),
        ("core.solves", one),
        ("core.factorisations", one),
        ("core.iterations", one),
        ("clock.start", one),
        ("clock.h", one),
        ("clock.time", one),
        ("core.tolerance", one),
        ("core.alarm.n.scale", one),
        ("core.alarm.largest_defect", one),
        ("core.alarm.limit", one),
        ("table.c", &[s]),
        ("table.a", &[s, s]),
        ("table.b", &[s]),
        ("table.feedback", &[m]),
        ("table.basis", &[s, m]),
        ("core.u", &[size, parts]),
        ("core.last.u", &[size, parts]),
        ("core.last.z", &[s, size, parts]),
        ("core.history.n", &[m, entries, parts]),
        ("core.gamma", &[s, entries, parts]),
    ];
    for (name, dimensions) in layout {
        let length = dimensions.iter().copied().fold(1, u64::saturating_mul);
        record.put(
            name,
            words.split_off(..length as usize).ok_or(DAMAGED)?.into(),
        );
    }
    for (name, twin) in [("core.steps", "clock.steps"), ("core.time", "clock.time")] {
        record.put(name, record.get(twin).ok_or(DAMAGED)?.into());
    }
    words.is_empty().then_some(record).ok_or(DAMAGED)
}
