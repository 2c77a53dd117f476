#pragma once

#include "nas_switch/home/estate.hpp"
#include "nas_switch/namespace/handle_codec.hpp"

namespace nas {

// Takes each question about a note to its file's home, and through the gate there.
class RoutedNotes final : public Notes {
 public:
  RoutedNotes(Estate estate, const HandleCodec& handle_codec);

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

  Estate estate_;
  const HandleCodec& handle_codec_;
};

}  // namespace nas
