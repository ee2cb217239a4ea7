//! A buffer that starts on a cache line, so that wide loads do not straddle two.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

const LINE: usize = 64;

pub struct Aligned<T> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Pod> Aligned<T> {
    pub fn zeros(len: usize) -> Self {
        let slack = LINE / size_of::<T>();
        let mut storage = vec![T::zeroed(); len + slack];
        let start = storage.as_ptr().align_offset(LINE).min(slack);
        storage.truncate(start + len);
        Aligned { storage, start }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..]
    }
}
