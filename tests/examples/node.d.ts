// The little of Node that the examples use, for the type checker.
declare module "node:crypto" {
  export function randomUUID(): string;
}

declare module "node:process" {
  export const argv: string[];
}
