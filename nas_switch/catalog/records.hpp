#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "nas_switch/base/result.hpp"
#include "nas_switch/catalog/move_record.hpp"

namespace nas {

struct HandleKey {
  Handle secret;
  std::string installation;  // Empty in a record of the first release; see installation_in.
};

struct BackendRecord {
  std::string name;
  BackendId id{};
  Handle root;
  std::string home;                // In a cluster, the site whose switch has claimed it.
  std::string marker;              // The file in its .nas-switch by which it is recognised, once it has one.
  bool showed_handle_key = false;  // Its users could read the present handle key there.
  // The revision of its home's forwarding table after the last rename of a file to or from this backend, also
  // if that was undone.
  TableRevision table{};
};

// A directory whose name is an empty stub in its parent, and whose contents are elsewhere.
struct Junction {
  Identity identity;
  Location stub;
  Location directory;
};

// An entry of the config's `namespace` that has been carried out. It outlives its junction, so that a
// directory that has moved since is not mapped a second time.
struct Mapping {
  std::string path;
  BackendId backend{};
  Identity identity;
  std::string ancestry;  // Spells out the mappings above it when its stub was made.
};

struct Name {
  Location directory;
  std::string name;
};

// The times that a directory is to show again after the switch has disturbed it.
struct KeptTimes {
  Identity directory;
  Timestamp mtime;
  Timestamp ctime;
};

// The record, in the intent log, of a change of names that takes more than one step, such as a cross-backend
// rename. One rename or removal on one backend decides it; all else follows from that and can be repeated.
struct Intent {
  TransferId id{};
  BackendId backend{};       // Where the deciding step is made, and anything is staged for it.
  bool decided = false;      // Recovery finishes a decided intent, and undoes any other.
  std::vector<FileId> held;  // No client may touch these until it is finished.

  Handle subject;  // The deciding step takes this from `from`, and to `to` if there is one.
  Name from;
  std::optional<Name> to;

  std::optional<Name> old_name;  // The name on another backend from which `old_file` is taken first.
  Handle old_file;
  TableRevision source_table{};  // These two are for a file that was copied; see MoveRecord.
  TableRevision target_table{};
  // The junctions that the intent creates and removes.
  std::optional<Junction> made;
  std::optional<Junction> ended;
  std::vector<KeptTimes> kept_times;

  // In a cluster: the site that carries it out, and the others that hold files for it while this record
  // lasts.
  std::string site;
  std::vector<std::string> other_sites;
};

// The stored form of each record: a key, and a JSON object. Fields that are missing keep their defaults.
namespace stored {

std::string key_of(const HandleKey& record);
std::string key_of(const BackendRecord& record);
std::string key_of(const Junction& record);
std::string key_of(const Mapping& record);
std::string key_of(const MoveRecord& record);
std::string key_of(const Intent& record);

template <class Record>
std::string encode(Record record);

template <class Record>
Result<Record> decode(std::string_view text);

// The name that tells a catalog from those of other switches, given its stored HandleKey. Unlike the key, it
// is no secret.
std::string installation_in(std::string_view handle_key);

}  // namespace stored
}  // namespace nas
