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
  bool stub = false;  // An empty directory stands in for it.
  Identity identity;
  Generation generation{};  // Of the copy.

  // As they are on the target.
  std::vector<Link> links;
  std::map<std::string, Node*> children;
  Bytes copy_size;

  std::optional<Attributes> seen;  // The source, just before it was last read.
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

struct NamesDue {
  bool all = false;
  std::set<std::string> names;

  void add(std::string_view name);
  void add(const NamesDue& other);
};

// Any entry also means that the attributes are due.
struct ContentsDue {
  RangeSet to_copy;
  RangeSet to_verify;
  Bytes truncated_to = Bytes::max();
  bool uncommitted = false;  // The copy may hold unstable data of an earlier attempt.

  void add(const ContentsDue& other);
};

// What a transfer knows of its tree, and what it still has to do. A node is added before its source is
// read, and a change is recorded after it was made, so that none falls between the two. No I/O.
class CopyTree {
 public:
  template <class Work>
  using Due = std::map<Node*, Work, BySerial>;

  // Two directories on the target that are no copies: `staging` holds the top, and `attic` holds what has
  // lost its name and may yet get another.
  Node staging;
  Node attic;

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
  void doubt_links(const Node& node);

  void record(const Change& change);
  bool covers(FileId file) const;
  bool is_current() const { return names_due.empty() && contents_due.empty() && attic.children.empty(); }

  bool is_copy(const Node& node) const { return &node != &staging && &node != &attic; }
  static bool is_within(const Node& node, const Node& ancestor);

  // From the top's parent, for messages.
  std::string path_of(const Node& node) const;

  // These let requests in, since a large tree takes tens of milliseconds. After `clear`, only destroy it.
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
