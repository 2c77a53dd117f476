#pragma once

#include <map>
#include <set>

#include "migration/copy/range_set.hpp"
#include "nas_switch/catalog/location.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/gate.hpp"

namespace nas {

// A file on the source, and its copy.
struct Node {
  struct Link {
    Node* parent;
    std::string name;
    bool operator==(const Link&) const = default;
  };

  std::uint64_t serial = 0;
  Handle source;
  Handle copy;
  FileType type = FileType::directory;
  bool stub = false;  // It is a junction or is left behind, so its copy is an empty stub.
  Identity identity;
  Generation generation{};  // Of the copy.

  // As they are on the target.
  std::vector<Link> links;
  std::map<std::string, Node*> children;
  Bytes copy_size;

  std::optional<Attributes> seen;  // The source's attributes just before it was last read.
  TimeMasks masks;
  bool touched_by_client = false;
  int unexplained_repairs = 0;
  bool seems_gone = false;  // Its handle was stale, and its directory is yet to confirm that.
  int times_listed_though_gone = 0;

  bool is_directory() const { return type == FileType::directory; }
};

struct BySerial {
  bool operator()(const Node* left, const Node* right) const { return left->serial < right->serial; }
};

// The names in one directory that have to be read from the source again.
struct NamesDue {
  bool all = false;
  std::set<std::string> names;

  void add(std::string_view name);
  void add(const NamesDue& other);
};

// The work that one file's contents still need. Any such entry, even an empty one, also means that its
// attributes have to be copied.
struct ContentsDue {
  RangeSet to_copy;
  RangeSet to_verify;
  Bytes truncated_to = Bytes::max();
  bool uncommitted = false;  // The copy may hold unstable data of an earlier attempt.

  void add(const ContentsDue& other);
};

// What a transfer knows of its tree, and the work that is still due. A node is added before its source is
// read, and a client's change is recorded after it was made, so every change is either read or recorded. It
// does no I/O, and lives only in memory. Loop thread only.
class CopyTree {
 public:
  template <class Work>
  using Due = std::map<Node*, Work, BySerial>;

  // Two directories on the target that are not copies of anything. `staging` holds the top of the copy.
  // `trash` holds copies that have lost their name, in case the source's file turns out to have been renamed.
  Node staging;
  Node trash;

  Due<NamesDue> names_due;
  Due<ContentsDue> contents_due;
  std::set<Handle> unsaved;  // Sources whose forwarding entries have changed or gone.

  Node* find(const Handle& source);
  Node& add(const Handle& source, FileType type);

  // If the node turns out to be another file than was thought, all of it is due again.
  void identify(Node& node, const Identity& identity, Generation generation, bool stub);

  void link(Node& node, Node& parent, const std::string& name);
  void unlink(Node& parent, const std::string& name);

  // Unlinks, and forgets whatever is left without a name.
  void discard(Node& parent, const std::string& name);
  void forget(Node& node);

  // Makes the node's names due, since they may no longer be right.
  void recheck_links(const Node& node);

  void record(const Change& change);
  bool covers(FileId file) const;
  bool is_current() const { return names_due.empty() && contents_due.empty() && trash.children.empty(); }

  bool is_copy(const Node& node) const { return &node != &staging && &node != &trash; }
  static bool is_within(const Node& node, const Node& ancestor);

  // The node's path from the top's parent, for messages.
  std::string path_of(const Node& node) const;

  // These yield to other coroutines now and then, since a large tree takes tens of milliseconds. After
  // `clear`, the tree may only be destroyed.
  Task<> for_each(std::function<void(Node&)> visit);
  Task<> clear();

 private:
  void unindex(const Node& node);

  // No hash tables: growing a large one holds up all requests.
  std::map<Handle, Node> nodes_;
  std::multimap<FileId, Node*> by_file_;  // A file that left and came back has two nodes for a while.
  std::uint64_t serials_ = 0;
};

}  // namespace nas
