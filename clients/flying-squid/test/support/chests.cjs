// A generator of one's own: a locked chest in the corner of each column.

const loadChunk = require("prismarine-chunk");
const nbt = require("prismarine-nbt");

module.exports = ({ registry }) => {
  const Chunk = loadChunk(registry);
  return () => {
    const chunk = new Chunk();
    const corner = { x: 0, y: 1, z: 0 };
    chunk.setBlockStateId(corner, registry.blocksByName.chest.defaultState);
    chunk.setBlockEntity(corner, nbt.comp({ Lock: nbt.string("key") }));
    return chunk;
  };
};
