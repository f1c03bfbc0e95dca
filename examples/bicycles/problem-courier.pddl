; What the courier knows. No other firm reads this file.
(define (problem sixty-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      courier - carrier
      market-square - place))

  (:init
    (= (total-cost) 0)
    (= (delivered tourer town-shop) 0) (= (delivered tourer coast-shop) 0)
    (= (delivered racer town-shop) 0) (= (delivered racer coast-shop) 0)
    (= (delivered mountain-bike town-shop) 0) (= (delivered mountain-bike coast-shop) 0)
    (= (holds courier steel-tubes) 0) (= (holds courier alloy-tubes) 0)
    (= (holds courier steel-frame) 0) (= (holds courier alloy-frame) 0)
    (= (holds courier road-wheels) 0) (= (holds courier trail-wheels) 0)
    (= (holds courier tourer) 0) (= (holds courier racer) 0)
    (= (holds courier mountain-bike) 0)
    (handles budget-dock steel-tubes) (handles budget-dock alloy-tubes)
    (handles prime-dock steel-tubes) (handles prime-dock alloy-tubes)
    (handles rim-dock road-wheels) (handles rim-dock trail-wheels)
    (handles spoke-dock road-wheels) (handles spoke-dock trail-wheels)
    (handles framer-dock steel-tubes) (handles framer-dock alloy-tubes)
    (handles framer-dock steel-frame) (handles framer-dock alloy-frame)
    (handles assembler-dock steel-frame) (handles assembler-dock alloy-frame)
    (handles assembler-dock road-wheels) (handles assembler-dock trail-wheels)
    (handles assembler-dock tourer) (handles assembler-dock racer)
    (handles assembler-dock mountain-bike)

    (vehicle-at courier market-square)
    (= (room courier) 4)
    ; Only the courier calls at Spokeworks.
    (route courier market-square spoke-dock) (= (route-cost market-square spoke-dock) 1)
    (route courier spoke-dock assembler-dock) (= (route-cost spoke-dock assembler-dock) 2)
    (route courier market-square rim-dock) (= (route-cost market-square rim-dock) 2)
    (route courier rim-dock assembler-dock) (= (route-cost rim-dock assembler-dock) 2)
    (route courier assembler-dock market-square) (= (route-cost assembler-dock market-square) 1)
    ; It competes for tubes from the prime mill, and for frames.
    (route courier market-square prime-dock) (= (route-cost market-square prime-dock) 4)
    (route courier prime-dock framer-dock) (= (route-cost prime-dock framer-dock) 3)
    (route courier market-square framer-dock) (= (route-cost market-square framer-dock) 2)
    (route courier framer-dock assembler-dock) (= (route-cost framer-dock assembler-dock) 2)
    ; It is cheap in town, and does not go to the coast.
    (route courier market-square town-shop) (= (route-cost market-square town-shop) 1)
    (route courier town-shop market-square) (= (route-cost town-shop market-square) 1))

  ; The orders: each shop wants ten bicycles of each model.
  (:goal (and (>= (delivered tourer town-shop) 10) (>= (delivered tourer coast-shop) 10)
              (>= (delivered racer town-shop) 10) (>= (delivered racer coast-shop) 10)
              (>= (delivered mountain-bike town-shop) 10)
              (>= (delivered mountain-bike coast-shop) 10)))

  (:metric minimize (total-cost)))
