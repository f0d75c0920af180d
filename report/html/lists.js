// Small helpers for numbers and lists.

function clamp(value, least, most) {
  return Math.max(least, Math.min(most, value));
}

// largest is Math.max for a list of any length, and at least 0.
function largest(values) {
  return values.reduce((a, b) => Math.max(a, b), 0);
}

// nearest returns the item with the least distance, or undefined if there are none.
function nearest(items, distanceOf) {
  let best;
  let least = Infinity;
  for (const item of items) {
    const distance = distanceOf(item);
    if (distance < least) {
      best = item;
      least = distance;
    }
  }
  return best;
}

// neighbour returns the item that lies so many places after another. It stops at both ends.
function neighbour(items, item, places) {
  return items[clamp(items.indexOf(item) + places, 0, items.length - 1)];
}

// entryOf returns what a map has for a key. If it has nothing, make gives the first value.
function entryOf(map, key, make) {
  if (!map.has(key)) map.set(key, make());
  return map.get(key);
}
