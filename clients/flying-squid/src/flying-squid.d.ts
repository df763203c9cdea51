// flying-squid has no types of its own.

declare module "flying-squid" {
  const squid: {
    createMCServer(settings: object): import("./prismarine.js").Server;
    generations: Record<string, (options: object) => import("./level.js").Generate>;
    testedVersions: string[];
  };
  export default squid;
}
