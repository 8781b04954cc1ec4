use super::*;
use crate::testkit::{assert_contract, pink};

#[test]
fn keeps_the_processor_contract() {
    for channels in [1, 2, 6] {
        assert_contract(&Settings::default(), 48_000, &pink(1, channels, 9000, 0.1));
    }
}
