#pragma once

#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/namespace/handle_codec.hpp"
#include "nas_switch/state/change_order.hpp"
#include "nas_switch/state/file_state.hpp"
#include "nas_switch/state/local_file_state.hpp"

namespace nas {

// Sends each read and change of file state to the file's home, and answers those that arrive here. Changes
// pass the gate like any other request, so a move sees them and carries them to the copy. Loop thread only.
class RoutedFileState final : public FileState {
 public:
  struct Dependencies {
    LocationMap& locations;
    Gate& gate;
    Backends& backends;
    LocalFileState& file_state;
    Peers& peers;
    Locator& locator;
    HandleCodec& handle_codec;
  };

  explicit RoutedFileState(const Dependencies& deps);

  Async<std::vector<StateRecords>> read(StateKind kind, std::vector<Handle> files) override;
  Async<LockOutcome> change(Handle file, StateChange change) override;

 private:
  struct ReadFileState;
  struct ChangeFileState;
  struct PendingRead;

  Async<> read_from(std::string site, StateKind kind, std::vector<PendingRead*> reads);
  Async<std::vector<std::optional<StateRecords>>> read_here(ReadFileState message);
  Async<LockOutcome> change_here(ChangeFileState message);
  Result<Location> location_here(const Identity& file) const;

  Dependencies deps_;
  ChangeOrder order_;
};

}  // namespace nas
