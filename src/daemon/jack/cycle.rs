//! The process callback: the only code that the server's audio thread enters.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;

use jack::{AudioIn, AudioOut, Client, Control, Port, ProcessHandler, ProcessScope};
use ringbuf::traits::{Consumer, Observer, Producer};
use ringbuf::{HeapCons, HeapProd};

use super::Vitals;
use crate::engine::{Channel, Engine, MAX_CHANNELS, heap};

pub(super) enum Delivery {
    Input(Channel, Port<AudioIn>),
    Output(Channel, Port<AudioOut>),
    /// For a new sample rate.
    Engine(Box<Engine>),
}

pub(super) struct Cycle {
    vitals: &'static Vitals,
    deliveries: HeapCons<Delivery>,
    retired: HeapProd<Box<Engine>>,
    inputs: [Option<Port<AudioIn>>; MAX_CHANNELS],
    outputs: [Option<Port<AudioOut>>; MAX_CHANNELS],
    engine: Option<Box<Engine>>,
}

impl Cycle {
    pub fn new(
        vitals: &'static Vitals,
        deliveries: HeapCons<Delivery>,
        retired: HeapProd<Box<Engine>>,
    ) -> Self {
        Self {
            vitals,
            deliveries,
            retired,
            inputs: Default::default(),
            outputs: Default::default(),
            engine: None,
        }
    }

    fn take_deliveries(&mut self) {
        while !self.retired.is_full()
            && let Some(delivery) = self.deliveries.try_pop()
        {
            match delivery {
                Delivery::Input(channel, port) => self.inputs[channel as usize] = Some(port),
                Delivery::Output(channel, port) => self.outputs[channel as usize] = Some(port),
                Delivery::Engine(engine) => {
                    _ = self.retired.push_iter(self.engine.replace(engine).into_iter())
                }
            }
        }
    }

    fn play(&mut self, scope: &ProcessScope) {
        let vitals = self.vitals;
        let inputs = self.inputs.each_ref().map(|port| Some(port.as_ref()?.as_slice(scope)));
        let mut outputs =
            self.outputs.each_mut().map(|port| Some(port.as_mut()?.as_mut_slice(scope)));
        if let Some(engine) = &mut self.engine
            && engine.rate() == vitals.rate.load(Relaxed)
            && !vitals.panicked.load(Relaxed)
        {
            // The `jack` crate would catch a panic too, but leave the last period looping.
            let process = || engine.process(scope.n_frames() as usize, &inputs, &mut outputs);
            match catch_unwind(AssertUnwindSafe(process)) {
                Ok(()) => return,
                Err(_) => vitals.panicked.store(true, Relaxed),
            }
        }
        outputs.into_iter().flatten().for_each(|port| port.fill(0.0));
    }
}

impl ProcessHandler for Cycle {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let vitals = self.vitals;
        let edges = vitals.cycle_edges.load(Relaxed);
        vitals.cycle_edges.store(edges + 1, Relaxed);
        vitals.period.store(scope.n_frames(), Relaxed);
        let ((), used) = heap::measure(|| {
            self.take_deliveries();
            self.play(scope);
        });
        if used.calls > 0 {
            vitals.heap_calls.fetch_add(used.calls, Relaxed);
        }
        vitals.cycle_edges.store(edges + 2, Relaxed);
        Control::Continue
    }
}
