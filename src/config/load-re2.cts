// Only `require` loads a library at once and on demand, and only a CommonJS file has it in both of the package's
// builds. The test runner reads this file as it is, so it has no types.
module.exports = () => require('re2js').RE2JS;
