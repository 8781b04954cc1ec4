//! Flush-to-zero. Dying tails would otherwise run many times slower, and no server sets it for us.

/// Treats denormal floats as zero on this thread until dropped.
pub struct FlushToZero {
    previous: register::Word,
}

impl FlushToZero {
    pub fn enable() -> Self {
        let previous = register::read();
        register::write(previous | register::FLUSH_BITS);
        Self { previous }
    }
}

impl Drop for FlushToZero {
    fn drop(&mut self) {
        register::write(self.previous);
    }
}

#[cfg(target_arch = "x86_64")]
mod register {
    use std::arch::asm;

    pub type Word = u32;
    /// MXCSR's flush-to-zero and denormals-are-zero.
    pub const FLUSH_BITS: Word = 0x8040;

    pub fn read() -> Word {
        let mut word = 0;
        // SAFETY: stores four bytes into `word`.
        unsafe { asm!("stmxcsr [{}]", in(reg) &mut word, options(nostack)) };
        word
    }

    pub fn write(word: Word) {
        // SAFETY: the word differs from the thread's own only in how denormals are treated.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &word, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod register {
    use std::arch::asm;

    pub type Word = u64;
    /// FPCR's FZ.
    pub const FLUSH_BITS: Word = 1 << 24;

    pub fn read() -> Word {
        let word;
        // SAFETY: only reads the control register.
        unsafe { asm!("mrs {}, fpcr", out(reg) word, options(nostack)) };
        word
    }

    pub fn write(word: Word) {
        // SAFETY: the word differs from the thread's own only in how denormals are treated.
        unsafe { asm!("msr fpcr, {}", in(reg) word, options(nostack)) };
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod register {
    pub type Word = u32;
    pub const FLUSH_BITS: Word = 0;

    pub fn read() -> Word {
        0
    }

    pub fn write(_word: Word) {}
}
