import client from "../../clients/js/eslint.config.js";

export default [...client, { languageOptions: { globals: { process: "readonly" } } }];
