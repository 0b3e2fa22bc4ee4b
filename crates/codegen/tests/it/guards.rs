//! Which accesses one guard can prove, in either code generator.

use lift68_core::CpuSpec;
use lift68_core::Width::{self, Byte, Word};
use lift68_ir::{AccessKind, Bytes, Run};

use crate::toy;

fn run_of(accesses: &[(Width, i32)], aligned_words: bool) -> Option<(u32, i32, u32)> {
    let spec = CpuSpec { aligned_words, ..toy::SPEC };
    let mut all = accesses.iter().map(|&(width, start)| Bytes::of(AccessKind::Load(width), start));
    let first = all.next()?;
    let Run { index_mask, start, length } = all.try_fold(first, |bytes, more| bytes.with(more, &spec))?.run(&spec);
    Some((!index_mask, start, length))
}

#[test]
fn a_run_of_aligned_words_starts_at_an_even_address() {
    assert_eq!(run_of(&[(Word, 4), (Byte, 1)], true), Some((0, 0, 6)));
    assert_eq!(run_of(&[(Word, 5), (Byte, 2)], true), Some((0, 1, 6)));
    assert_eq!(run_of(&[(Word, 4), (Word, 7)], true), None);
    assert_eq!(run_of(&[(Word, 4), (Word, 1)], false), Some((0, 1, 5)));
}

#[test]
fn bytes_alone_are_proved_from_the_even_address_below_whether_their_base_is_odd_or_not() {
    assert_eq!(run_of(&[(Byte, -3)], true), Some((0, -3, 1)));
    assert_eq!(run_of(&[(Byte, -3), (Byte, 0)], true), Some((1, -4, 6)));
}

#[test]
fn no_guard_is_longer_than_a_run() {
    assert_eq!([128, 130].map(|start| run_of(&[(Word, 4), (Word, start)], true)), [Some((0, 4, 126)), None]);
}

#[test]
fn a_word_that_is_moved_by_a_byte_is_no_longer_aligned_with_its_neighbour() {
    let spec = CpuSpec { aligned_words: true, ..toy::SPEC };
    let word = Bytes::of(AccessKind::Load(Word), 0);
    assert_eq!([2, 3].map(|by| word.with(word.moved(by), &spec).is_some()), [true, false]);
}
