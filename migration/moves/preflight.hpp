#pragma once

#include "migration/mover.hpp"
#include "migration/moves/survey.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"

namespace nas {

struct CheckedMove {
  TreeSize size;
  std::vector<std::string> notes;  // See MoveReport.
  std::string keep_reason;         // Why the old copy will have to be kept, if that is known already.
};

// The first step of a move. It finds out, by trying on the target, whether that can hold the tree exactly.
// Loop thread only.
class Preflight {
 public:
  Preflight(Catalog& catalog, Backends& backends, Surveyor& surveyor, NestingCheck check_nesting)
      : catalog_(catalog),
        backends_(backends),
        surveyor_(surveyor),
        check_nesting_(std::move(check_nesting)) {}

  // A refusal names a file and the remedy.
  Async<CheckedMove> check(StopFlag& interrupted, MoveRecord move);

 private:
  Catalog& catalog_;
  Backends& backends_;
  Surveyor& surveyor_;
  NestingCheck check_nesting_;
};

}  // namespace nas
