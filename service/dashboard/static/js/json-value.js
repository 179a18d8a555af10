// JSON as values. A seed may need 64 bits, so a whole number that a double would round is kept as its digits.

export const isDigits = (value) => Boolean(JSON.isRawJSON?.(value));
export const isScalar = (value) => value === null || typeof value !== "object" || isDigits(value);
export const isObject = (value) => !isScalar(value) && !Array.isArray(value);

export function wholeNumber(digits) {
  const value = Number(digits);
  return Number.isSafeInteger(value) || !JSON.rawJSON ? value : JSON.rawJSON(digits);
}

export function parseJson(text) {
  // A reviver is slow, and a book's result is long.
  if (!/[\s:[,]\d{16,}\s*[,}\]]/.test(text)) return JSON.parse(text);
  return JSON.parse(text, (_, value, context) =>
    /^\d{16,}$/.test(context?.source) ? wholeNumber(context.source) : value,
  );
}

export const without = (object, ...names) =>
  Object.fromEntries(Object.entries(object).filter(([name]) => !names.includes(name)));
