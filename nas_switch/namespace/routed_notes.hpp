#pragma once

#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/home/note_store.hpp"
#include "nas_switch/namespace/handle_codec.hpp"

namespace nas {

// Takes each question about a note to its file's home, and through the gate there.
class RoutedNotes final : public Notes {
 public:
  struct Dependencies {
    LocationMap& locations;
    Gate& gate;
    Backends& backends;
    NoteStore& notes;
    Peers& peers;
    Locator& locator;
    HandleCodec& handle_codec;
  };

  explicit RoutedNotes(const Dependencies& deps);

  Async<std::vector<std::string>> read(NoteKind kind, std::vector<Handle> files) override;
  Async<> swap(NoteKind kind, Handle file, std::string expected, std::string wanted) override;

 private:
  struct ReadNotes;
  struct SwapNote;
  struct Wanted;

  Async<> read_from(std::string site, NoteKind kind, std::vector<Wanted*> wanted);
  Async<std::vector<std::optional<std::string>>> read_here(ReadNotes message);
  Async<> swap_here(SwapNote message);
  Result<Location> location_here(const Identity& file) const;

  Dependencies deps_;
};

}  // namespace nas
