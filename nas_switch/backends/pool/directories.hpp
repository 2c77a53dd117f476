#pragma once

#include "nas_switch/backends/pool/store.hpp"

namespace nas::pool {

// A name in a directory that is in memory.
struct Place {
  Ref directory;
  std::string name;

  Slot slot() const { return directory->slots.at(name); }
  Name as_name() const { return {directory->id, name}; }
  Lineage lineage() const { return directory->card.lineage_of(name); }
};

// Changes names atomically across members. Each name that is to change is first put in doubt in its
// directory. One write to the card of the object concerned then decides, and the doubts are settled. One that
// a crash leaves is settled from that card by whoever meets it, so there is no journal for all to depend on.
class Directories {
 public:
  explicit Directories(Store& store) : store_(store) {}

  // A turn on the names and on what has them, with any doubts settled.
  Async<Turns::Turn> hold(std::vector<Place> places, Turns::Wants more = {});

  // Null if the name is free, and Errc::io if no member has its object. The name must be held. A card
  // that was restored from before it had the name gets it back.
  Async<Ref> holder_of(Place place);

  // Whether some directory has one of the object's names for it. For one who has no turn.
  Async<bool> is_listed(Ref object);

  struct Change {
    Child subject;
    std::optional<Place> loses;
    std::optional<Place> gains;
    Ref victim;                       // Has the name that the subject gains.
    std::function<Async<>()> decide;  // Makes the subject's card say so.
  };

  // Returns what became of the directories that lose and gain. The names must be held.
  Async<op::Rename::Reply> change(Change change);

  // Frees a held name whose object is nowhere to be found.
  Async<WccData> forget(Place place);

  // Removes a held name, and with it the object that has no other, where no card can grow.
  Async<WccData> remove_without_room(Place place, Ref object);

  // Takes a name from an object, whose turn must be held.
  Async<> unname(Ref object, Name name);

 private:
  struct Edit;
  Async<> resolve(Place place);
  Async<> restore_name(Place place, Ref holder);
  Async<> declare_doubts(std::vector<Edit> edits);
  Async<> mark_contested(Ref object, bool contested);

  Store& store_;
};

}  // namespace nas::pool
