// The ticks of an axis, which stand at round values: every 2 ms, every 15 minutes, every $50.

// No axis has room for more ticks. The limit guards against a step that was rounded to nothing.
const maxTicks = 100;

// An axis's kind gives a round step of at least the given size, and the text of a tick.
const axisKinds = {
  count: {
    step: (least) => Math.max(1, roundStep(least)),
    text: (n) => count(n),
  },
  share: {
    step: roundStep,
    text: (n) => `${count(100 * n)}%`,
  },
  money: {
    step: roundStep,
    text: (n, step) => `${n < 0 ? "−" : ""}$${count(Math.abs(n), decimalsFor(step))}`,
  },
  duration: {
    step: roundDuration,
    text: duration,
  },
};

// roundStep returns 1, 2 or 5 times a power of ten.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((n) => n * power >= least * (1 - roundingError)) * power;
}

// roundDuration goes by tens up to 20 s, then as a clock does, and then by days.
function roundDuration(least) {
  if (least <= 20 * second) return Math.max(1, roundStep(least));
  const roundMinutes = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440];
  const minutes = roundMinutes.find((n) => n * minute >= least);
  return minutes ? minutes * minute : roundStep(least / day) * day;
}

// ticks returns at most about that many round values from min to max, with their texts.
function ticks(kind, min, max, most) {
  const axis = axisKinds[kind];
  const step = axis.step((max - min) / Math.max(1, most));
  const first = Math.ceil(min / step - roundingError);
  const last = Math.floor(max / step + roundingError);
  const length = clamp(last - first + 1, 0, maxTicks);
  return Array.from({ length }, (_, i) => {
    const value = (first + i) * step;
    return { value, text: axis.text(value, step) };
  });
}
