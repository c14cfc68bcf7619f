//! Allocation of fields.

use crate::simd::Lanes;

/// Returns the pages of freed fields to the system. glibc keeps them, but cannot fit another aligned field in their place.
pub fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// `length` zero vectors, in [`reserved`] room.
pub fn zeroed(length: usize) -> Vec<Lanes> {
    let mut data = reserved(length);
    data.resize(length, Lanes::ZERO);
    data
}

/// Room for `length` vectors, which takes no memory until it is filled. It lies on huge pages where the system offers
/// them: sweeps along z touch so many small pages at once that address translation would limit them.
pub fn reserved(length: usize) -> Vec<Lanes> {
    let mut data: Vec<Lanes> = Vec::with_capacity(length);
    #[cfg(target_os = "linux")]
    {
        const PAGE: usize = 2 << 20;
        let start = data.as_mut_ptr().cast::<u8>();
        let skipped = start.addr().next_multiple_of(PAGE) - start.addr();
        let bytes = (length * size_of::<Lanes>()).saturating_sub(skipped) / PAGE * PAGE;
        if bytes > 0 {
            // SAFETY: the range lies inside the allocation, and this advice does not change its
            // contents. If the system declines, small pages work as well.
            unsafe { libc::madvise(start.add(skipped).cast(), bytes, libc::MADV_HUGEPAGE) };
        }
    }
    data
}
