#pragma once

#include <set>

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// A tree as a move would find it: without nested junctions and what is to be left behind.
struct Survey {
  struct LinkedFile {
    std::string path;
    std::uint32_t links_unseen = 0;
    Timestamp ctime;
  };

  TreeSize size;
  Bytes room;  // What it needs on a target.

  // For each thing that some target cannot hold, the path of one file that has it.
  std::map<std::pair<Uid, Gid>, std::string> owners;
  std::map<FileType, std::string> types;
  std::pair<std::size_t, std::string> longest_name;
  std::pair<Bytes, std::string> largest_file;
  std::pair<std::uint32_t, std::string> most_links;
  std::map<std::string, std::string> hazardous_names;  // By the key from hazards_of.
  std::pair<Bytes, std::string> most_holes;
  Entry with_most_holes;
  std::string subsecond_time;
  std::string case_conflict;
  std::string with_acl;
  std::map<std::string, std::pair<std::string, std::string>> extended_attributes;  // By name: path and value.

  // What the source does not show.
  bool is_on_share = false;  // Its listings are examined.
  bool hides_acls = false;
  bool hides_extended_attributes = false;
  std::string keep_reason;  // Why a listing may be inexact, so that the old copy must be kept.

  // What can refuse a move to any target.
  std::string obstacle;  // A listing that is known to be false.
  std::string other_file_system;
  std::string other_backend;  // A directory that holds a .nas-switch.
  std::vector<std::pair<Handle, std::string>> stubs;
  std::map<Handle, LinkedFile> linked_outside;
  std::vector<PathEntry> directories;  // The top first.
};

struct SurveyOptions {
  std::string path;
  std::vector<Identity> left_behind;
  bool read_acls = false;  // It takes a request for each file.
  // Whether to hold clients' requests for a directory that cannot be listed while they change it.
  bool may_hold_clients = false;
  bool thorough = false;  // Also reads extended attributes, examines listings, and fills `directories`.
};

// Walks a tree on its backend and describes it. It changes nothing. Loop thread only.
class Surveyor {
 public:
  Surveyor(Catalog& catalog, LocationMap& locations, Gate& gate, Backends& backends)
      : catalog_(catalog), locations_(locations), gate_(gate), backends_(backends) {}

  Async<Survey> survey(StopFlag& interrupted, Location top, SurveyOptions options);

 private:
  Catalog& catalog_;
  LocationMap& locations_;
  Gate& gate_;
  Backends& backends_;
};

}  // namespace nas
