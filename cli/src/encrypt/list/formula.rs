//! Keeps a spreadsheet from running a cell, in a way that can be undone exactly.

use std::borrow::Cow;

/// Apostrophes are looked past, so that a cell which already had one gets another.
fn is_guarded(cell: &str) -> bool {
    let signs = ['=', '+', '-', '@', '\t', '\r', '＝', '＋', '－', '＠'];
    cell.trim_start_matches('\'').starts_with(signs)
}

pub fn protect(cell: &str) -> Cow<'_, str> {
    if is_guarded(cell) { format!("'{cell}").into() } else { cell.into() }
}

pub fn restore(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| is_guarded(rest)).unwrap_or(cell)
}
