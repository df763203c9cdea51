// The parts of prismarine-world and flying-squid that this package relies on.

import type { EventEmitter } from "node:events";

import type { Chunk, Position } from "./game.js";
import type { Generation } from "./level.js";
import type { SharedWorld } from "./world.js";

declare class World extends EventEmitter {
  constructor(generator: null, storageProvider: object, savingIntervalMs: number);
  getColumn(x: number, z: number): Promise<Chunk>;
  getColumns(): { chunkX: string; chunkZ: string }[];
  getLoadedColumn(x: number, z: number): Chunk | undefined;
  setColumn(x: number, z: number, chunk: Chunk): Promise<void>;
  setLoadedColumn(x: number, z: number, chunk: Chunk): void;
  unloadColumn(x: number, z: number): void;
  queueSaving(): void;
  saveNow(): Promise<void>;
}

export type WorldClass = typeof World;

export interface Settings {
  version: string;
  generation?: Generation;
  worldFolder?: string;
}

export interface Server extends EventEmitter {
  overworld: SharedWorld;
  netherworld: SharedWorld;
  players: Player[];
  plugins: Record<string, { server?: unknown; settings?: { url?: string; token?: string } }>;
  pluginsReady: boolean;
  isClosed?: boolean;
  listeningPort: number;
  registry: import("prismarine-registry").Registry;
  addPlugin(name: string, plugin: object, settings: object): void;
  getSpawnPoint(world: SharedWorld): Promise<Position>;
  quit(reason?: string): Promise<void>;
  destroy(): Promise<unknown>;
  info(message: string): void;
  warn(message: string): void;
  err(message: string): void;
}

export interface Player extends EventEmitter {
  username?: string;
  world: SharedWorld;
  loadedChunks: Record<string, unknown>;
  _client: EventEmitter & { write(packet: string, fields: object): void };
  setBlock(position: Position, state: number): Promise<void>;
  changeBlock(position: Position, type: number, data: number): Promise<void>;
  sendBlock(position: Position, state: number): Promise<unknown>;
  sendChunk(x: number, z: number, chunk: Chunk): Promise<unknown>;
}
