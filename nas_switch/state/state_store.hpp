#pragma once

#include <optional>

#include "nas_switch/base/task.hpp"
#include "nas_switch/catalog/location.hpp"
#include "nas_switch/state/state_record.hpp"

namespace nas {

struct FileRecords {
  Location file;
  StateKind kind{};
  StateRecords records;
  bool operator==(const FileRecords&) const = default;
};

struct RecordWrite {
  Location file;
  StateKind kind{};
  std::string key;
  std::optional<std::string> value;  // None deletes the record.
};

// Where a site keeps the state of the files whose home it is. A store does not interpret records, and all
// that changes passes through `write`. Loop thread only.
//
// Records are kept by a file's location, not by its identity. So a move can give the copy its records
// beforehand, and they take effect in the same instant as the copy.
class StateStore {
 public:
  virtual ~StateStore() = default;

  // True only if there is no record. It costs no I/O, and may be false after the last record has gone.
  virtual bool empty() const = 0;

  // Reads see every write that has returned, and never a part of one.
  virtual Result<StateRecords> read(const Location& file, StateKind kind) = 0;
  virtual Result<std::vector<FileRecords>> read_file(const Location& file) = 0;
  virtual Result<std::vector<FileRecords>> read_kind(StateKind kind) = 0;

  // Atomic, and durable when it returns. Writes take effect in the order of the calls.
  virtual Async<> write(std::vector<RecordWrite> writes) = 0;
};

}  // namespace nas
