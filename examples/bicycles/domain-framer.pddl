; The framer welds tubes into frames. It hides its jig and what welding costs.
(define (domain bicycles)
  (:requirements :typing :negative-preconditions :fluents :action-costs :factored-privacy)

  (:types frame-builder goods place - object
          bicycle - goods
          dock shop - place)

  (:predicates
    (:private
      (works-at ?me - frame-builder ?d - dock)
      (sells ?me - frame-builder ?g - goods)
      (buys ?me - frame-builder ?g - goods)
      (welded-from ?me - frame-builder ?frame ?tubes - goods)
      (jig-set-for ?me - frame-builder ?frame - goods)))

  (:functions
    ; All that the firms share: how many crates stand on which dock, and what the shops have got.
    ; A dock has room for ten crates of each kind.
    (on-dock ?g - goods ?d - dock) - number
    (delivered ?b - bicycle ?s - shop) - number
    (:private
      (received ?me - frame-builder ?g - goods) - number
      (finished ?me - frame-builder ?g - goods) - number)
    (total-cost) - number
    (welding-cost ?frame - goods) - number)

  ; Public: the others see tubes leave a dock.
  (:action receive
    :parameters (?me - frame-builder ?g - goods ?d - dock)
    :precondition (and (works-at ?me ?d) (buys ?me ?g) (>= (on-dock ?g ?d) 1))
    :effect (and (decrease (on-dock ?g ?d) 1) (increase (received ?me ?g) 1)
                 (increase (total-cost) 1)))

  ; Private: there is one jig, so it pays to weld frames of a kind together.
  (:action reset-jig
    :parameters (?me - frame-builder ?old ?frame ?tubes - goods)
    :precondition (and (jig-set-for ?me ?old) (welded-from ?me ?frame ?tubes)
                       (not (jig-set-for ?me ?frame)))
    :effect (and (not (jig-set-for ?me ?old)) (jig-set-for ?me ?frame)
                 (increase (total-cost) 5)))

  ; Private: a set of tubes becomes a frame.
  (:action weld
    :parameters (?me - frame-builder ?frame ?tubes - goods)
    :precondition (and (welded-from ?me ?frame ?tubes) (jig-set-for ?me ?frame)
                       (>= (received ?me ?tubes) 1))
    :effect (and (decrease (received ?me ?tubes) 1) (increase (finished ?me ?frame) 1)
                 (increase (total-cost) (welding-cost ?frame))))

  ; Public: the others see a frame appear on a dock.
  (:action release
    :parameters (?me - frame-builder ?g - goods ?d - dock)
    :precondition (and (works-at ?me ?d) (sells ?me ?g) (>= (finished ?me ?g) 1)
                       (< (on-dock ?g ?d) 10))
    :effect (and (decrease (finished ?me ?g) 1) (increase (on-dock ?g ?d) 1)
                 (increase (total-cost) 1))))
