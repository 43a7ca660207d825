//! Allocations that give an error where the allocator would abort the process.

use crate::error::{Result, fault};

/// Fewer numbers than this (8 MiB) are not worth a question to the system.
const FEW_NUMBERS: f64 = (1 << 20) as f64;

/// Asks the system whether it would give this many f64, before they are taken in smaller parts.
///
/// No page is touched, so the answer comes at once.
pub(crate) fn check_available(numbers: f64) -> Result<()> {
    if numbers > FEW_NUMBERS {
        let mut room = Vec::<f64>::new();
        reserve(&mut room, numbers as usize)?;
        // Without `black_box` the compiler drops an allocation that is never used.
        std::hint::black_box(room);
    }
    Ok(())
}

/// Makes room for `additional` more items.
pub(crate) fn reserve<T>(items: &mut Vec<T>, additional: usize) -> Result<()> {
    items.try_reserve_exact(additional).map_err(|_| {
        let bytes = additional as f64 * size_of::<T>() as f64;
        fault!(
            Limit,
            "the system refused {bytes:.1e} bytes of memory for the recursion",
            "use fewer paths or a lower depth"
        )
    })
}

/// `vec![value; length]`.
pub(crate) fn filled<T: Clone>(value: T, length: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    reserve(&mut items, length)?;
    items.resize(length, value);
    Ok(items)
}

/// `items.to_vec()`.
pub(crate) fn copied<T: Clone>(items: &[T]) -> Result<Vec<T>> {
    let mut copy = Vec::new();
    reserve(&mut copy, items.len())?;
    copy.extend_from_slice(items);
    Ok(copy)
}

/// Lengthens `items` with copies of `value`, unless it is long enough.
pub(crate) fn grow<T: Clone>(items: &mut Vec<T>, value: T, length: usize) -> Result<()> {
    if items.len() < length {
        reserve(items, length - items.len())?;
        items.resize(length, value);
    }
    Ok(())
}
