#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "nas_switch/base/task.hpp"
#include "nas_switch/catalog/move_record.hpp"
#include "nas_switch/fs/operations.hpp"

namespace nas {

struct MoveRequest {
  std::string path;
  std::string to;                         // A backend.
  std::string reason;                     // For the report: which rule asked, and why.
  std::vector<std::string> leave_behind;  // Directories below `path` that stay where they are.
};

// Refuses a move from `source` if one of the tree's `directories`, of which the top is the first, is shared
// with another backend. May be null.
using NestingCheck = std::function<Async<>(std::string source, std::vector<PathEntry> directories)>;

// Runs moves, one at a time from each backend. Loop thread only.
class Mover {
 public:
  virtual ~Mover() = default;

  // Makes a move's checks and says what it would carry, without moving anything.
  virtual Async<MoveReport> preview(MoveRequest request) = 0;

  // Returns once the move is durably queued. Asking for a move that is under way gives its id; one that
  // overlaps it is refused with Errc::locked, and one to where the directory is with Errc::exists.
  virtual Async<MoveId> start(MoveRequest request) = 0;

  // Queues a move of everything that `from` holds.
  virtual Async<std::vector<MoveId>> drain(std::string from, std::string to) = 0;

  // Waits until the move has ended or is paused.
  virtual Async<MoveReport> wait(MoveId id) = 0;

  virtual Async<> cancel(MoveId id) = 0;
  virtual Async<> pause(MoveId id) = 0;
  virtual Async<> resume(MoveId id) = 0;

  // Deletes the old or partial copy of an ended move now. One that is kept goes whatever the reason, which is
  // returned, unless other files lack a second copy than that reason was about. Any other goes only if that
  // is safe. Either way it is refused while the backend with the other copy has a problem.
  virtual Async<std::string> purge(MoveId id) = 0;

  virtual Result<MoveReport> report(MoveId id) const = 0;

  // Oldest first.
  virtual std::vector<MoveReport> reports() const = 0;

  // What a move of `path` would carry. Walks the tree on its backend.
  virtual Async<TreeSize> measure(std::string path) = 0;
};

}  // namespace nas
