//! A buffer that starts on a cache line, so that wide loads do not straddle two.

use std::ops::{Deref, DerefMut};

const LINE: usize = 64 / size_of::<f64>();

pub struct Aligned {
    storage: Vec<f64>,
    start: usize,
}

impl Aligned {
    pub fn zeros(len: usize) -> Self {
        let mut storage = vec![0.0; len + LINE];
        let start = storage.as_ptr().align_offset(64).min(LINE);
        storage.truncate(start + len);
        Aligned { storage, start }
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..]
    }
}
